package rrc

import (
	"maps"
	"slices"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// maxQueued bounds the assignments that wait for an earlier one.
const maxQueued = 8

// assignment is a RAB Assignment in progress (TS 25.413 §8.2). It may set up,
// modify and release at once, and has one response when all of that is done.
type assignment struct {
	activating map[ranap.RABID]bool
	modifying  map[ranap.RABID]change
	response   ranap.RABAssignmentResponse
}

func (a *assignment) fail(id ranap.RABID, cause ranap.Cause) {
	a.response.Failed = append(a.response.Failed, ranap.RABCause{ID: id, Cause: cause})
}

// onRABAssignment takes requests in turn, since the handset's answers do not say which they belong to.
func (e *Entity) onRABAssignment(req *ranap.RABAssignmentRequest) {
	switch {
	case e.assignment == nil:
		e.assign(req)
	case len(e.queued) < maxQueued:
		e.queued = append(e.queued, req)
	default:
		e.conn.Send(ranap.Refusal(req, ranap.CauseNoResourceAvailable))
	}
}

func (e *Entity) assign(req *ranap.RABAssignmentRequest) {
	e.assignment = &assignment{activating: map[ranap.RABID]bool{}, modifying: map[ranap.RABID]change{}}
	e.releaseRABs(req.Release)

	activate := &gan.RRCActivateChannel{Domain: gan.DomainPS}
	modify := &gan.RRCModifyChannel{Domain: gan.DomainPS}
	seen := map[ranap.RABID]bool{}
	for _, item := range req.SetupOrModify {
		switch {
		case seen[item.ID]:
			e.assignment.fail(item.ID, ranap.CauseInvalidRABID)
		case e.rabs[item.ID] == nil:
			e.setUp(item, activate)
		default:
			e.modify(item, modify)
		}
		seen[item.ID] = true
	}
	if len(activate.PTCs) > 0 {
		e.ms.Send(activate)
	}
	if len(modify.PTCs) > 0 {
		e.ms.Send(modify)
	}
	e.assigning.Start()
	e.finishAssignment()
}

func (e *Entity) onAssignmentTimeout() {
	e.ms.Log.Warn("no answer to a RAB assignment")
	pending := slices.Sorted(maps.Keys(e.assignment.activating))
	e.deactivate(pending...) // its answer may yet come
	e.failActivations()
	e.failModifications()
	e.finishAssignment()
}

// finishAssignment answers the core if the handset owes nothing more.
func (e *Entity) finishAssignment() {
	a := e.assignment
	if len(a.activating)+len(a.modifying) > 0 {
		return
	}
	e.assigning.Stop()
	e.assignment = nil
	e.conn.Send(&a.response)
	if len(e.queued) > 0 {
		next := e.queued[0]
		e.queued = e.queued[1:]
		e.assign(next)
	}
}
