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

	// A response names a RAB once (TS 25.413 §8.2.2), so only its first mention counts.
	seen := map[ranap.RABID]bool{}
	repeated := func(id ranap.RABID) bool {
		was := seen[id]
		seen[id] = true
		return was
	}
	e.releaseRABs(slices.DeleteFunc(req.Release, func(item ranap.RABCause) bool { return repeated(item.ID) }))

	activate := &gan.RRCActivateChannel{Domain: gan.DomainPS}
	modify := &gan.RRCModifyChannel{Domain: gan.DomainPS}
	for _, item := range req.SetupOrModify {
		switch r := e.rabs[item.ID]; {
		case repeated(item.ID):
		case r == nil:
			e.setUp(item, activate)
		case r.unwanted && item.Parameters != nil && item.Transport != nil:
			// The core sets it up afresh, and the handset may have let it go (§8a.8.5.1).
			e.closeRAB(item.ID)
			e.deactivate(item.ID)
			e.setUp(item, activate)
		default:
			e.modify(item, modify)
		}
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
