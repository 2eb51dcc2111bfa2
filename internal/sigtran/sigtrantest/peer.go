// Package sigtrantest plays the peer signalling point in tests that run in a
// [synctest] bubble.
package sigtrantest

import (
	"context"
	"io"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"

	"github.com/ganc/ganc/internal/sigtran"
	"github.com/ganc/ganc/internal/wire/sccp"
)

// Peer is a [sigtran.Link] with a script at its far end. Each step of the
// script returns once the endpoint has done all that it is going to.
type Peer struct {
	t        *testing.T
	carriers chan *carrier
	current  *carrier
}

// NewPeer returns a peer whose link is down.
func NewPeer(t *testing.T) *Peer { return &Peer{t: t, carriers: make(chan *carrier)} }

// Establish waits for Up.
func (p *Peer) Establish(ctx context.Context) (sigtran.Carrier, error) {
	select {
	case c := <-p.carriers:
		return c, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Close has nothing to free.
func (p *Peer) Close() error { return nil }

// Up brings the link up.
func (p *Peer) Up() {
	p.current = &carrier{in: make(chan []byte)}
	p.current.life, p.current.end = context.WithCancel(context.Background())
	p.carriers <- p.current
	synctest.Wait()
}

// Down breaks the link.
func (p *Peer) Down() {
	p.current.end()
	synctest.Wait()
}

// Stall makes the peer stop reading for as long as the link stays up.
func (p *Peer) Stall() {
	p.current.mu.Lock()
	defer p.current.mu.Unlock()
	p.current.stalled = true
}

// Send sends messages to the endpoint.
func (p *Peer) Send(messages ...sccp.Message) {
	p.t.Helper()
	for _, m := range messages {
		b, err := m.Marshal()
		if err != nil {
			p.t.Fatal(err)
		}
		p.SendOctets(b)
	}
}

// SendOctets sends what need not be SCCP.
func (p *Peer) SendOctets(b []byte) {
	p.current.in <- b
	synctest.Wait()
}

// Take returns what the endpoint has sent since it was last asked.
func (p *Peer) Take() []sccp.Message {
	p.t.Helper()
	synctest.Wait()
	p.current.mu.Lock()
	defer p.current.mu.Unlock()
	var messages []sccp.Message
	for _, b := range p.current.out {
		m, err := sccp.Parse(b)
		if err != nil {
			p.t.Fatal(err)
		}
		messages = append(messages, m)
	}
	p.current.out = nil
	return messages
}

// Next requires that the endpoint has sent one message, of the given type.
func (p *Peer) Next(want sccp.Type) sccp.Message {
	p.t.Helper()
	got := p.Take()
	if len(got) != 1 || got[0].Type != want {
		p.t.Fatalf("the endpoint sent %+v, want one message of type %#02x", got, want)
	}
	return got[0]
}

// Expect requires that the endpoint has sent these messages and no others.
func (p *Peer) Expect(want ...sccp.Message) {
	p.t.Helper()
	if diff := cmp.Diff(want, p.Take()); diff != "" {
		p.t.Fatalf("the endpoint sent (-want +got)\n%s", diff)
	}
}

type carrier struct {
	life context.Context
	end  context.CancelFunc
	in   chan []byte

	mu      sync.Mutex
	out     [][]byte
	stalled bool
}

func (c *carrier) Read() ([]byte, error) {
	select {
	case b := <-c.in:
		return b, nil
	case <-c.life.Done():
		return nil, io.EOF
	}
}

func (c *carrier) Write(messages [][]byte) error {
	c.mu.Lock()
	stalled := c.stalled
	c.out = append(c.out, messages...)
	c.mu.Unlock()
	if stalled {
		<-c.life.Done()
	}
	return c.life.Err()
}

func (c *carrier) Close() error {
	c.end()
	return nil
}
