package ms

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/ganc/ganc/internal/wire/llc"
	"github.com/ganc/ganc/internal/wire/nas"
	"github.com/ganc/ganc/internal/wire/sndcp"
)

// MTU is the length of the longest IP packet that a context carries.
const MTU = 1500

// queueLen bounds each queue of packets or frames. A full one drops what is new.
const queueLen = 1024

// ErrDeactivated says that SM has ended a context.
var ErrDeactivated = errors.New("the context was deactivated")

// Context is an active PDP context: an address, and IP packets in and out.
type Context struct {
	h        *Handset
	nsapi    uint8
	ti       nas.TI
	address  netip.Addr
	downlink chan []byte
	life     context.Context
	end      context.CancelCauseFunc

	// In A/Gb mode:
	sapi       llc.SAPI
	number     uint16 // of the next N-PDU
	reassembly sndcp.Reassembler

	// In Iu mode:
	sequence uint16   // of the next GA-RRC PDU
	waiting  [][]byte // for a channel
}

// Address returns the address that the network gave.
func (c *Context) Address() netip.Addr { return c.address }

// Done is closed when the context has ended.
func (c *Context) Done() <-chan struct{} { return c.life.Done() }

// Err says why the context ended. Until then it returns nil.
func (c *Context) Err() error { return context.Cause(c.life) }

// Send sends an IP packet and does not keep it. If there is no channel, a copy waits for one.
func (c *Context) Send(packet []byte) error {
	if len(packet) == 0 || len(packet) > MTU {
		return fmt.Errorf("a packet has 1 to %d octets, not %d", MTU, len(packet))
	}
	c.h.event(func() {
		if c.Err() == nil {
			c.h.stats.PacketsSent++
			c.h.access.sendPacket(c, packet)
		}
	})
	return c.Err()
}

// Receive returns the next IP packet. While the context has a [TUN], that takes them.
func (c *Context) Receive(ctx context.Context) ([]byte, error) {
	select {
	case packet := <-c.downlink:
		return packet, nil
	case <-c.Done():
		return nil, c.Err()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (c *Context) deliver(packet []byte) {
	select {
	case c.downlink <- packet:
		c.h.stats.PacketsReceived++
	default:
		c.h.drop("downlink queue is full")
	}
}

func (c *Context) release(cause error) {
	if c.Err() != nil {
		return
	}
	c.end(cause)
	delete(c.h.contexts, c.nsapi)
	if c.address.IsValid() {
		c.h.log.Info("context ended", "nsapi", c.nsapi)
	}
}
