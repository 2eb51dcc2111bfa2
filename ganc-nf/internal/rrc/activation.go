package rrc

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/gtp"
	"github.com/ganc/ganc/internal/wire/ranap"
	upf "github.com/ganc/ganc/upf-plugin"
)

// rab is a radio access bearer: a packet transport channel joined to a GTP-U tunnel.
// It has one TEID of ours, for the core, the handset's uplink and its downlink.
type rab struct {
	tunnel   Tunnel
	config   gan.RABConfig
	unwanted bool // we have asked the core to release it
}

// setUp opens a RAB's tunnel, and adds its channel to the request for the handset (§8a.4.2.1).
func (e *Entity) setUp(item ranap.RABSetupOrModify, req *gan.RRCActivateChannel) {
	if item.Parameters == nil || item.Transport == nil {
		e.assignment.fail(item.ID, ranap.CauseInvalidRABCombination)
		return
	}
	if item.UserPlane != nil && item.UserPlane.Mode != ranap.TransparentMode {
		e.assignment.fail(item.ID, ranap.CauseUserPlaneNotSupported)
		return
	}
	r := &rab{config: configOf(item.Parameters)}
	tunnel, err := e.service.cfg.OpenTunnel(upf.TunnelConfig{
		Handset: e.ms.Addr(), Core: coreEnd(item.Transport), CoreTEID: uint32(item.Transport.TEID),
		Ordered: r.config.DeliveryOrder,
		Lost:    func() { e.ms.Events.Post(func() { e.onTunnelLost(item.ID, r) }) },
	})
	if err != nil {
		e.ms.Log.Warn("no tunnel", "rab", item.ID, "error", err)
		e.assignment.fail(item.ID, ranap.CauseNoResourceAvailable)
		return
	}
	r.tunnel = tunnel
	e.rabs[item.ID], e.assignment.activating[item.ID] = r, true

	teid := tunnel.TEID()
	e.service.byTEID.Release(e.teids[item.ID], e)
	e.service.byTEID.Seize(teid, e)
	e.teids[item.ID] = teid
	req.PTCs = append(req.PTCs, gan.PTC{
		RAB: gan.RABID(item.ID), Config: r.config, GANCTEID: gtp.TEID(teid), MSTEID: gtp.TEID(teid), Uplink: tunnel.Uplink(),
	})
}

func coreEnd(t *ranap.Transport) netip.AddrPort { return netip.AddrPortFrom(t.Address, gtp.Port) }

// configOf gives the RAB Configuration (§11.2.103), whose numbering is RANAP's.
func configOf(p *ranap.RABParameters) gan.RABConfig {
	const noPriority = 15
	c := gan.RABConfig{
		Class: gan.TrafficClass(p.TrafficClass), Asymmetry: gan.Asymmetry(p.Asymmetry),
		DeliveryOrder: p.DeliveryOrder == ranap.OrderRequested, Signalling: p.Signalling,
		Speech: p.Source != nil && *p.Source == ranap.SourceSpeech, Priority: noPriority,
	}
	if p.HandlingPriority != nil {
		c.Priority = *p.HandlingPriority
	}
	down, up := p.MaxBitrate.Split(p.Asymmetry)
	c.MaxDownlink, c.MaxUplink = gan.BitRate(down), gan.BitRate(up)
	if p.TrafficClass == ranap.Conversational || p.TrafficClass == ranap.Streaming {
		down, up = p.GuaranteedBitrate.Split(p.Asymmetry)
		c.GuaranteedDownlink, c.GuaranteedUplink = gan.BitRate(down), gan.BitRate(up)
	}
	return c
}

// onActivateChannelAck connects each channel that the handset has set up (§8a.4.2.3).
func (e *Entity) onActivateChannelAck(ack *gan.RRCActivateChannelAck) bool {
	a := e.assignment
	if a == nil || !slices.ContainsFunc(ack.PTCs, func(ptc gan.PTCAck) bool { return a.activating[ranap.RABID(ptc.RAB)] }) {
		return false // a late answer to an earlier assignment
	}
	if slices.ContainsFunc(ack.PTCs, func(ptc gan.PTCAck) bool { return ptc.Cause == gan.RRCSuccess && ptc.Port == 0 }) {
		e.ms.Refuse(ack, gan.ConditionalIE)
		return true
	}
	var unusable []ranap.RABID
	for _, ptc := range ack.PTCs {
		id := ranap.RABID(ptc.RAB)
		if !a.activating[id] || ptc.Cause != gan.RRCSuccess {
			continue
		}
		delete(a.activating, id)
		if tunnel := e.rabs[id].tunnel; tunnel.Connect(ptc.Port, tunnel.TEID()) == nil {
			e.reportRAB(id)
		} else {
			e.failActivation(id)
			unusable = append(unusable, id)
		}
	}
	e.failActivations()
	e.ms.Send(&gan.RRCActivateChannelComplete{Domain: gan.DomainPS})
	e.deactivate(unusable...)
	e.finishAssignment()
	return true
}

// reportRAB tells the core where to send a RAB's downlink.
func (e *Entity) reportRAB(id ranap.RABID) {
	response := &e.assignment.response
	response.SetupOrModified = append(response.SetupOrModified, ranap.RABSetupOrModified{
		ID: id, Transport: &ranap.Transport{Address: e.service.cfg.GTP, TEID: gtp.TEID(e.rabs[id].tunnel.TEID())},
	})
}

// failActivations gives up the channels that the handset has not set up.
func (e *Entity) failActivations() {
	for _, id := range slices.Sorted(maps.Keys(e.assignment.activating)) {
		e.failActivation(id)
	}
	clear(e.assignment.activating)
}

func (e *Entity) failActivation(id ranap.RABID) {
	e.closeRAB(id)
	e.assignment.fail(id, ranap.CauseRadioProcedureFailure)
}

func (e *Entity) closeRAB(id ranap.RABID) {
	e.rabs[id].tunnel.Close()
	delete(e.rabs, id)
}
