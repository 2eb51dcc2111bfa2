package gb

import (
	"net/netip"
	"sync"

	"github.com/ganc/ganc/internal/wire/bssgp"
	"github.com/ganc/ganc/internal/wire/ident"
	upf "github.com/ganc/ganc/upf-plugin"
)

// channels are those in the user plane that send on this link.
type channels struct {
	mu   sync.Mutex
	open map[*Channel]struct{}
}

// Channel is a transport channel that follows the link's changes of route.
type Channel struct {
	*upf.Channel
	link     *Link
	selector ident.TLLI
}

// OpenChannel has the user plane relay between a handset and this link.
func (l *Link) OpenChannel(plane *upf.Plane, handset netip.Addr, imsi ident.IMSI, tlli ident.TLLI) (*Channel, error) {
	l.channels.mu.Lock()
	defer l.channels.mu.Unlock()

	opened, err := plane.OpenChannel(upf.ChannelConfig{
		Handset: handset, IMSI: string(imsi), TLLIs: []uint32{uint32(tlli)}, Path: l.path(tlli),
	})
	if err != nil {
		return nil, err
	}
	c := &Channel{opened, l, tlli}
	l.channels.open[c] = struct{}{}
	return c, nil
}

// Close releases the channel.
func (c *Channel) Close() {
	c.link.channels.mu.Lock()
	defer c.link.channels.mu.Unlock()
	delete(c.link.channels.open, c)
	c.Channel.Close()
}

func (l *Link) path(selector ident.TLLI) upf.GbPath {
	sgsn, _ := pick(l.routes.Load().data, selector) // with none, the user plane counts the uplink as dropped
	return upf.GbPath{SGSN: sgsn, BVCI: uint16(l.cfg.BVCI), Cell: [bssgp.CellLen]byte(l.cfg.Cell.Append(nil))}
}

func (l *Link) repointChannels() {
	l.channels.mu.Lock()
	defer l.channels.mu.Unlock()
	for c := range l.channels.open {
		if err := c.SetPath(l.path(c.selector)); err != nil {
			l.log.Warn("channel not rerouted", "tlli", c.selector, "error", err)
		}
	}
}
