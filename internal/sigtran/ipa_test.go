package sigtran

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ganc/ganc/internal/wire/sccp"
)

// Frames as Osmocom sends and expects them.
const (
	ping       = "\x00\x01\xfe\x00"
	pong       = "\x00\x01\xfe\x01"
	idRequest  = "\x00\x03\xfe\x04\x01\x01"
	idResponse = "\x00\x09\xfe\x05\x00\x06\x01ganc\x00"
	idAck      = "\x00\x01\xfe\x06"
	rlsd       = "\x00\x09\xfd\x04\x01\x00\x00\x02\x00\x00\x00\x00"
	rlc        = "\x00\x07\xfd\x05\x02\x00\x00\x01\x00\x00"
)

var (
	defaults = Timers{}.WithDefaults()
	silent   = slog.New(slog.DiscardHandler)
)

// farEnd is the peer's end of the TCP connection.
type farEnd struct {
	net.Conn
	t *testing.T
}

func (f farEnd) send(octets string) {
	f.t.Helper()
	if _, err := io.WriteString(f, octets); err != nil {
		f.t.Fatal(err)
	}
}

func (f farEnd) expect(want string) {
	f.t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(f, got); err != nil || !bytes.Equal(got, []byte(want)) {
		f.t.Fatalf("read %x, %v; want %x", got, err, want)
	}
}

func (f farEnd) expectEnd() {
	f.t.Helper()
	if n, err := f.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		f.t.Fatalf("read %d octets, %v; want the end", n, err)
	}
}

func (f farEnd) askIdentity() {
	f.t.Helper()
	f.send(idRequest)
	f.expect(idResponse)
	f.send(idAck)
	f.expect(idAck)
}

func (f farEnd) giveIdentity() {
	f.t.Helper()
	f.expect(idRequest)
	f.send(idResponse)
	f.expect(idAck)
	f.send(idAck)
}

// serveOn starts an endpoint, and returns the channel of its link's states.
func serveOn(t *testing.T, link Link) <-chan bool {
	states := make(chan bool, 8)
	e := New(link, Config{Logger: silent, Users: map[sccp.SSN]User{sccp.RANAP: {OnLink: func(up bool) { states <- up }}}})
	e.Start()
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return states
}

func expectState(t *testing.T, states <-chan bool, want bool) {
	t.Helper()
	if got := <-states; got != want {
		t.Fatalf("link up = %v, want %v", got, want)
	}
}

// dialPipes is a dialling link over pipes. Each call of accept takes its next attempt.
func dialPipes(t *testing.T) (accept func() farEnd, states <-chan bool) {
	pipes := make(chan net.Conn)
	link := &ipaLink{
		cfg: IPAConfig{Dial: "pipe", UnitName: "ganc", Timers: defaults, Logger: silent},
		connect: func(ctx context.Context) (net.Conn, error) {
			near, far := net.Pipe()
			select {
			case pipes <- far:
				return near, nil
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		},
	}
	return func() farEnd { return farEnd{<-pipes, t} }, serveOn(t, link)
}

func expectElapsed(t *testing.T, since time.Time, want time.Duration) {
	t.Helper()
	if got := time.Since(since); got != want {
		t.Fatalf("it took %v, want %v", got, want)
	}
}

func TestFramesAreTakenHoweverTheyArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accept, _ := dialPipes(t)
		peer := accept()
		peer.askIdentity()

		peer.send("\x00\x02\xee\x00\x00" + "\x00\x01\xfe\x7f" + ping + rlsd[:2])
		peer.expect(pong)
		peer.send(rlsd[2:7])
		peer.send(rlsd[7:] + rlsd)
		peer.expect(rlc + rlc)
	})
}

func TestUnansweredPingBreaksTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accept, states := dialPipes(t)
		peer, start := accept(), time.Now()
		peer.askIdentity()
		expectState(t, states, true)

		for range 3 {
			peer.expect(ping)
			peer.send(pong)
		}
		peer.expect(ping)
		peer.expectEnd()
		expectState(t, states, false)
		expectElapsed(t, start, 4*defaults.Ping+defaults.Pong)

		start = time.Now()
		accept().askIdentity()
		expectState(t, states, true)
		expectElapsed(t, start, defaults.Redial)
	})
}

func TestPeerThatStopsReadingBreaksTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accept, states := dialPipes(t)
		peer, start := accept(), time.Now()
		peer.askIdentity()
		expectState(t, states, true)

		time.Sleep(defaults.Ping - time.Millisecond)
		peer.send(pong)
		time.Sleep(defaults.Ping)
		peer.send(pong)
		expectState(t, states, false)
		expectElapsed(t, start, 2*defaults.Ping+defaults.Pong)
	})
}

func TestHandshakeTimesOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		accept, states := dialPipes(t)
		start := time.Now()
		accept().expectEnd()
		expectElapsed(t, start, defaults.Handshake)

		accept() // closing the endpoint has to interrupt this one
		synctest.Wait()
		if len(states) > 0 {
			t.Fatal("the link changed state without a handshake")
		}
	})
}

func TestListenerServesOnePeerAfterAnother(t *testing.T) {
	link, err := IPA(IPAConfig{Listen: "127.0.0.1:0", Logger: silent})
	if err != nil {
		t.Fatal(err)
	}
	states := serveOn(t, link)
	for range 2 {
		conn, err := net.Dial("tcp", link.(*ipaLink).listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		peer := farEnd{conn, t}
		peer.giveIdentity()
		expectState(t, states, true)
		peer.send(rlsd)
		peer.expect(rlc)
		peer.Close()
		expectState(t, states, false)
	}
}

func TestDiallerReachesAListener(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	link, err := IPA(IPAConfig{Dial: listener.Addr().String(), UnitName: "ganc", Logger: silent})
	if err != nil {
		t.Fatal(err)
	}
	states := serveOn(t, link)
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	farEnd{conn, t}.askIdentity()
	expectState(t, states, true)
}

func TestBadAddressesAreRefused(t *testing.T) {
	for _, cfg := range []IPAConfig{{}, {Listen: "127.0.0.1:0", Dial: "127.0.0.1:0"}, {Dial: "127.0.0.1"}, {Listen: "127.0.0.1"}} {
		if _, err := IPA(cfg); err == nil {
			t.Errorf("IPA(%+v) gives no error", cfg)
		}
	}
}
