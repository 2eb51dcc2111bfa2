package controller

import (
	"github.com/ganc/ganc/internal/view"
	upf "github.com/ganc/ganc/upf-plugin"
)

// Handsets implements the API's controller.
func (c *controller) Handsets() []view.Handset { return c.rc.Handsets() }

// Status implements the API's controller.
func (c *controller) Status() view.Status {
	stats := c.plane.Stats()
	s := view.Status{
		Started: c.started, Up: c.upAddr(),
		Held: view.Held{Connections: c.up.Connections(), Handsets: c.rc.Registered(), Bearers: stats.Tunnels + stats.Channels},
		UserPlane: view.UserPlane{
			Path: string(stats.Path), Reason: stats.Reason, Drops: stats.Drops,
			Relays: append(relays("gb", stats.Gb), relays("iu", stats.Iu)...),
		},
	}
	if c.gb != nil {
		s.Links = append(s.Links, view.Link{Name: "gb", Peer: c.cfg.Packet.Gb.SGSN.String(), Up: c.gb.Up()})
		s.Held.TLLIs = c.psr.TLLIs()
	}
	if c.iu != nil {
		s.Links = append(s.Links, view.Link{Name: "iu", Peer: c.cfg.Packet.Iu.SGSNPointCode.String(), Up: c.iu.Up()})
		s.Held.IuConnections = c.iu.Connections()
	}
	return s
}

func relays(name string, r upf.RelayStats) []view.Relay {
	return []view.Relay{
		{Name: name + "-uplink", Fast: view.Traffic(r.Fast.Uplink), Slow: view.Traffic(r.Slow.Uplink)},
		{Name: name + "-downlink", Fast: view.Traffic(r.Fast.Downlink), Slow: view.Traffic(r.Slow.Downlink)},
	}
}
