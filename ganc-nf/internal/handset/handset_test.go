package handset_test

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/ganc/ganc/ganc-nf/internal/handset"
	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/internal/wire/gan"
)

// run starts a test with Alice registered.
func run(t *testing.T, test func(n *ht.Network, alice *ht.MS)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		n := ht.New(t)
		n.Offer(gan.ModeAGb)
		test(n, n.Register(1, ht.Request(ht.Alice, gan.ModesAGb)))
	})
}

// echo is a message that the stand-in mode sends back.
func echo(octets int) *gan.PSRData {
	return &gan.PSRData{TLLI: 1, LLC: bytes.Repeat([]byte{byte(octets)}, octets)}
}

func TestMessagesMaySpanAndShareSegments(t *testing.T) {
	run(t, func(_ *ht.Network, ms *ht.MS) {
		messages := []gan.Message{echo(5), echo(1500), echo(6)}
		stream := ms.Encode(messages...)
		for _, size := range []int{1, 3, 700, len(stream)} {
			for segment := range slices.Chunk(stream, size) {
				ms.Write(segment)
			}
			ms.Expect(messages...)
		}
	})
}

func TestBadMessagesLeaveTheConnectionUsable(t *testing.T) {
	for name, c := range map[string]struct {
		octets []byte
		answer func(pdu []byte) gan.Message // nil if it is ignored
	}{
		"§9.2 empty":           {octets: []byte{0, 0}},
		"§9.2 half a header":   {octets: []byte{0, 1, 0}},
		"§9.2 half a TLLI":     {octets: []byte{0, 4, 2, 1, 0, 0}},
		"§9.2 no mandatory IE": {octets: []byte{0, 2, 0, 20}},
		"§9.3 too long":        {octets: append([]byte{8, 1, 0, 20}, make([]byte, 2047)...)},
		"§9.3 protocol":        {octets: []byte{0, 2, 9, 1}},
		"§9.3 skip indicator":  {octets: []byte{0, 5, 0x10, 20, 21, 1, 6}},
		"§9.3 GA-RC type": {[]byte{0, 2, 0, 0xee}, func(pdu []byte) gan.Message {
			return &gan.CSRStatus{Cause: gan.RRUnknownMessage, PDU: pdu}
		}},
		"§9.3 GA-PSR type": {[]byte{0, 6, 2, 0xee, 0, 0, 0, 7}, func(pdu []byte) gan.Message {
			return &gan.PSRStatus{TLLI: 7, Cause: gan.PSRUnknownMessage, PDU: pdu}
		}},
		"§9.3 GA-RRC in A/Gb mode": {[]byte{0, 5, 3, 6, 80, 1, 2}, func(pdu []byte) gan.Message {
			return &gan.RRCStatus{Cause: gan.RRCWrongState, PDU: pdu}
		}},
		"§9.4 reserved cause": {[]byte{0, 5, 0, 20, 21, 1, 0xff}, func(pdu []byte) gan.Message {
			return &gan.CSRStatus{Cause: gan.RRInvalidMandatory, PDU: pdu}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(n *ht.Network, ms *ht.MS) {
				ms.Write(append(slices.Clone(c.octets), ms.Encode(echo(5))...))
				outcome, want := "ignored", []gan.Message{echo(5)}
				if c.answer != nil {
					outcome, want = "answered", []gan.Message{c.answer(c.octets), echo(5)}
				}
				ms.Expect(want...)
				ht.Equal(n.T, outcome, n.Counted("up_bad_messages_total", outcome), 1)
			})
		})
	}
}

func TestStatusIsNeverAnswered(t *testing.T) {
	run(t, func(n *ht.Network, alice *ht.MS) {
		pdu := []byte{0, 2, 0, 116}
		for _, ms := range []*ht.MS{alice, n.Dial(2)} {
			ms.Send(&gan.CSRStatus{PDU: pdu}, &gan.PSRStatus{PDU: pdu}, &gan.RRCStatus{PDU: pdu})
			ms.Expect()
		}
	})
}

func TestEndWithinAMessageIsOrderly(t *testing.T) {
	run(t, func(n *ht.Network, ms *ht.MS) {
		ms.Write(ms.Encode(echo(50))[:20])
		ms.HangUp()
		ht.Equal(n.T, "registrations", n.RC.Registered(), 0)
	})
}

func TestHandsetThatDoesNotReadIsCutOffAlone(t *testing.T) {
	run(t, func(n *ht.Network, alice *ht.MS) {
		bob := n.Register(2, ht.Request(ht.Bob, gan.ModesAGb))
		alice.StopReading()
		for range 100 {
			alice.Send(echo(1000))
		}
		bob.Send(echo(5))
		bob.Expect(echo(5))
		ht.Equal(n.T, "registrations within the bound", n.RC.Registered(), 2)

		for range 50 {
			alice.Send(echo(1000))
		}
		ht.Equal(n.T, "registrations and connections", []int{n.RC.Registered(), n.Server.Connections()}, []int{1, 1})
		bob.Send(echo(5))
		bob.Expect(echo(5))
	})
}

func TestHandsetThatDoesNotCloseIsClosedAfterLinger(t *testing.T) {
	run(t, func(n *ht.Network, ms *ht.MS) {
		ms.Send(&gan.Deregister{Cause: gan.RejectUnspecified}, ht.Request(ht.Alice, gan.ModesAGb))
		ms.ExpectEnd()
		ht.Sleep(n.Timers.Linger - 1)
		ht.Equal(n.T, "connections", n.Server.Connections(), 1)
		ht.Sleep(1)
		ht.Equal(n.T, "connections", n.Server.Connections(), 0)
	})
}

func TestLastMessageThatIsNeverReadHoldsNothing(t *testing.T) {
	run(t, func(n *ht.Network, ms *ht.MS) {
		ms.StopReading()
		n.RC.Shutdown()
		ht.Sleep(n.Timers.Linger)
		ht.Equal(n.T, "connections", n.Server.Connections(), 0)
	})
}

func TestConnectionsAreBounded(t *testing.T) {
	run(t, func(n *ht.Network, alice *ht.MS) {
		n.Server.MaxConnections = 1
		n.Dial(2).ExpectEnd()
		n.ExpectDrops("too_many_connections", 1)
		alice.HangUp()
		n.Register(2, ht.Request(ht.Bob, gan.ModesAGb))
	})
}

// watcher is an owner that reports how its connection ended.
type watcher chan bool

func (watcher) Receive(gan.Message) bool    { return false }
func (w watcher) Disconnected(orderly bool) { w <- orderly }

// The pipes of the other tests only imitate this.
func TestTCPResetIsToldFromAnOrderlyEnd(t *testing.T) {
	listener, err := net.ListenTCP("tcp4", net.TCPAddrFromAddrPort(netip.MustParseAddrPort("127.0.0.1:0")))
	if err != nil {
		t.Fatal(err)
	}
	ended, peers := make(watcher, 1), make(chan netip.Addr, 1)
	server := ht.NewServer()
	server.NewOwner = func(h *handset.Handset) handset.Owner {
		peers <- h.Addr()
		return ended
	}
	var accepting sync.WaitGroup
	accepting.Go(func() { server.Accept(listener) })
	defer func() {
		listener.Close()
		accepting.Wait()
		server.Wait()
	}()

	for _, orderly := range []bool{true, false} {
		conn, err := net.DialTCP("tcp4", nil, listener.Addr().(*net.TCPAddr))
		if err != nil {
			t.Fatal(err)
		}
		ht.Equal(t, "the address", <-peers, netip.MustParseAddr("127.0.0.1"))
		if !orderly {
			ht.Equal(t, "the error", conn.SetLinger(0), nil)
		}
		conn.Close()
		ht.Equal(t, "orderly", <-ended, orderly)
	}
}
