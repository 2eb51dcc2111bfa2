package rrc

import (
	"maps"
	"slices"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// change is what a RAB is to become. Nothing of it applies unless the handset agrees.
type change struct {
	config gan.RABConfig
	core   *ranap.Transport // nil if it stays
}

// modify changes a RAB. Only a new configuration concerns the handset (§8a.7.2.1).
func (e *Entity) modify(item ranap.RABSetupOrModify, req *gan.RRCModifyChannel) {
	r := e.rabs[item.ID]
	c := change{r.config, item.Transport}
	if item.Parameters != nil {
		c.config = configOf(item.Parameters)
	}
	switch {
	// The tunnel's use of sequence numbers is fixed when it opens.
	case c.config.DeliveryOrder != r.config.DeliveryOrder:
		e.assignment.fail(item.ID, ranap.CauseInvalidRABParameters)
	case c.config == r.config:
		e.apply(item.ID, c)
	default:
		e.assignment.modifying[item.ID] = c
		req.PTCs = append(req.PTCs, gan.PTCModify{RAB: gan.RABID(item.ID), Config: &c.config})
	}
}

// onModifyChannelAck applies each change that the handset has made (§8a.7.2.3).
func (e *Entity) onModifyChannelAck(ack *gan.RRCModifyChannelAck) bool {
	a := e.assignment
	awaited := func(ptc gan.PTCModifyAck) bool {
		_, ok := a.modifying[ranap.RABID(ptc.RAB)]
		return ok
	}
	if a == nil || !slices.ContainsFunc(ack.PTCs, awaited) {
		return false // a late answer to an earlier assignment
	}
	for _, ptc := range ack.PTCs {
		id := ranap.RABID(ptc.RAB)
		if awaited(ptc) && ptc.Cause == gan.RRCSuccess {
			e.apply(id, a.modifying[id])
			delete(a.modifying, id)
		}
	}
	e.failModifications()
	e.finishAssignment()
	return true
}

func (e *Entity) apply(id ranap.RABID, c change) {
	r := e.rabs[id]
	r.config = c.config
	if c.core != nil {
		if err := r.tunnel.Redirect(coreEnd(c.core), uint32(c.core.TEID)); err != nil {
			e.ms.Log.Warn("tunnel not redirected", "rab", id, "error", err)
			e.assignment.fail(id, ranap.CauseIuTransportFailed)
			return
		}
	}
	e.reportRAB(id)
}

// failModifications leaves as they were the RABs that the handset has not changed.
func (e *Entity) failModifications() {
	for _, id := range slices.Sorted(maps.Keys(e.assignment.modifying)) {
		e.assignment.fail(id, ranap.CauseRadioProcedureFailure)
	}
	clear(e.assignment.modifying)
}
