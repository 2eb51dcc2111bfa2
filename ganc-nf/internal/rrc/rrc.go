// Package rrc is the network's GA-RRC entity (TS 44.318 clause 8a) for the PS
// domain: it joins a handset in Iu mode to an Iu connection, and each of its
// RABs to a tunnel in the user plane.
package rrc

import (
	"maps"
	"slices"

	"github.com/ganc/ganc/ganc-nf/internal/handset"
	"github.com/ganc/ganc/ganc-nf/internal/serial"
	"github.com/ganc/ganc/internal/view"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// state is that of the GA-RRC connection.
//
//	idle       after a page, the first NAS message may come, until the paging timer
//	accepted   the first NAS message is due, until the procedure timer
//	connected  there is an Iu connection
//	releasing  the handset's RELEASE COMPLETE is due, until the procedure timer
type state string

const (
	idle      state = "idle"
	accepted  state = "accepted"
	connected state = "connected"
	releasing state = "releasing"
)

// Entity is the GA-RRC entity for one handset.
type Entity struct {
	service    *Service
	ms         *handset.Handset
	imsi       ident.IMSI
	algorithms gan.SecurityCapability
	released   bool

	state state
	// These hold while connected.
	conn       Conn
	challenge  *challenge
	secured    *gan.SecurityCapability // the algorithms in use, once a challenge is met
	rabs       map[ranap.RABID]*rab
	assignment *assignment
	queued     []*ranap.RABAssignmentRequest

	// teids has the last TEID of each RAB, also after its release (§8a.9.5.3).
	teids map[ranap.RABID]uint32

	procedure, paged, security, assigning, coreRelease, strayPause *serial.Timer
}

// NewEntity starts serving a handset that has registered in Iu mode.
func (s *Service) NewEntity(ms *handset.Handset, req *gan.RegisterRequest) handset.Entity {
	e := &Entity{
		service: s, ms: ms, imsi: ms.IMSI(), algorithms: algorithmsOf(req.Security), state: idle,
		rabs: map[ranap.RABID]*rab{}, teids: map[ranap.RABID]uint32{},
	}
	timers := s.cfg.Timers
	e.procedure = ms.Events.NewTimer(timers.Procedure, e.onNoAnswer)
	e.paged = ms.Events.NewTimer(timers.Paging, func() {})
	e.security = ms.Events.NewTimer(timers.Procedure, func() { e.failSecurity("no answer") })
	e.assigning = ms.Events.NewTimer(timers.Procedure, e.onAssignmentTimeout)
	e.coreRelease = ms.Events.NewTimer(timers.CoreProcedure, e.onCoreKeepsRABs)
	e.strayPause = ms.Events.NewTimer(timers.Procedure, func() {})
	s.byIMSI.Seize(e.imsi, e)
	return e
}

// Receive implements [handset.Entity].
func (e *Entity) Receive(m gan.Message) bool {
	switch m := m.(type) {
	case *gan.RRCRequest:
		e.onRequest(m)
		return true
	case *gan.RRCInitialDirectTransfer:
		return m.Domain == gan.DomainPS && e.onInitialDirectTransfer(m)
	case *gan.RRCReleaseRequest:
		e.onReleaseRequest(m)
		return true
	case *gan.RRCReleaseComplete:
		return e.onReleaseComplete(m)
	case *gan.RRCUplinkDirectTransfer:
		return e.whileConnected(m.Domain, func() bool { return e.onUplinkDirectTransfer(m) })
	case *gan.RRCSecurityModeComplete:
		return e.whileConnected(m.Domain, func() bool { return e.onSecurityModeComplete(m) })
	case *gan.RRCActivateChannelAck:
		return e.whileConnected(m.Domain, func() bool { return e.onActivateChannelAck(m) })
	case *gan.RRCModifyChannelAck:
		return e.whileConnected(m.Domain, func() bool { return e.onModifyChannelAck(m) })
	case *gan.RRCDeactivateChannelRequest:
		return e.whileConnected(m.Domain, func() bool { return e.onDeactivateChannelRequest(m) })
	case *gan.RRCDeactivateChannelComplete:
		return m.Domain == gan.DomainPS // the RABs went when we sent the request
	default:
		return false
	}
}

// whileConnected handles a message that needs the PS connection. One that has
// crossed our RELEASE is no fault of the handset's, and is dropped in silence.
func (e *Entity) whileConnected(domain gan.Domain, handle func() bool) bool {
	return domain == gan.DomainPS && (e.state == releasing || e.state == connected && handle())
}

// onCore handles a message of the Iu connection.
func (e *Entity) onCore(m ranap.Message) {
	switch m := m.(type) {
	case *ranap.DirectTransfer:
		e.ms.Send(&gan.RRCDownlinkDirectTransfer{Domain: gan.DomainPS, NAS: m.NAS}) // §8a.2.5
	case *ranap.CommonID:
		e.onCommonID(m)
	case *ranap.SecurityModeCommand:
		e.onSecurityModeCommand(m)
	case *ranap.RABAssignmentRequest:
		e.onRABAssignment(m)
	case *ranap.IuReleaseCommand:
		e.onIuReleaseCommand(m)
	}
}

// Synchronize implements [handset.Entity]: a connection that only one side has is released.
func (e *Entity) Synchronize(reported gan.State) {
	switch {
	case !reported.PSConnected:
		e.dropConnection(ranap.CauseRadioConnectionLost)
		e.enterIdle()
	case e.state == idle || e.state == releasing:
		e.releaseHandset(gan.RRCUnspecified)
	}
}

// Busy implements [handset.Entity].
func (e *Entity) Busy() bool { return e.state != idle }

// Describe implements [handset.Entity].
func (e *Entity) Describe(v *view.Handset) {
	v.PacketState = string(e.state)
	for _, id := range slices.Sorted(maps.Keys(e.rabs)) {
		tunnel := e.rabs[id].tunnel
		n := tunnel.Counters()
		v.Bearers = append(v.Bearers, view.Bearer{
			RAB: new(uint8(id)), TEID: tunnel.TEID(), Uplink: view.Traffic(n.Uplink), Downlink: view.Traffic(n.Downlink),
		})
	}
}

// Release implements [handset.Entity].
func (e *Entity) Release() {
	e.released = true
	e.dropConnection(ranap.CauseRadioConnectionLost)
	e.enterIdle()
	e.paged.Stop()
	e.strayPause.Stop()
	for _, teid := range e.teids {
		e.service.byTEID.Release(teid, e)
	}
	e.service.byIMSI.Release(e.imsi, e)
}
