package rrc

import (
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// onReleaseRequest asks the core for the release (§8a.5.2). The handset is
// released at once: it would let go at TU5909 whatever the core says.
func (e *Entity) onReleaseRequest(req *gan.RRCReleaseRequest) {
	switch {
	case req.Domain != gan.DomainPS:
		e.ms.Refuse(req, gan.WrongState)
	case e.state == releasing: // it crossed our RELEASE
	case req.Cause == gan.RRCUEGenerated:
		e.release(ranap.CauseUEGeneratedRelease, gan.RRCNormalRelease)
	default:
		e.release(ranap.CauseUnspecifiedFailure, gan.RRCUnspecified)
	}
}

// onIuReleaseCommand releases the connection at the core's word (§8a.5.3).
func (e *Entity) onIuReleaseCommand(command *ranap.IuReleaseCommand) {
	e.conn.Send(&ranap.IuReleaseComplete{})
	e.closeConnection()
	switch command.Cause {
	case ranap.CauseNormalRelease, ranap.CauseUserInactivity, ranap.CauseNoRemainingRAB:
		e.releaseHandset(gan.RRCNormalRelease)
	default:
		e.releaseHandset(gan.RRCUnspecified)
	}
}

func (e *Entity) onIuLost(reason error) {
	e.ms.Log.Warn("Iu connection lost", "error", reason)
	e.closeConnection()
	e.releaseHandset(gan.RRCUnspecified)
}

// release ends the connection on both sides, from ours.
func (e *Entity) release(toCore ranap.Cause, toHandset gan.RRCCause) {
	e.dropConnection(toCore)
	e.releaseHandset(toHandset)
}

func (e *Entity) releaseHandset(cause gan.RRCCause) {
	e.state = releasing
	e.procedure.Start()
	e.ms.Send(&gan.RRCRelease{Domain: gan.DomainPS, Cause: cause})
}

// onReleaseComplete also takes a late one, after the handset has asked for its next connection.
func (e *Entity) onReleaseComplete(m *gan.RRCReleaseComplete) bool {
	if m.Domain != gan.DomainPS || e.state == idle || e.state == connected {
		return false
	}
	if e.state == releasing {
		e.enterIdle()
	}
	return true
}

func (e *Entity) onNoAnswer() {
	if e.state == accepted {
		e.releaseHandset(gan.RRCUnspecified)
		return
	}
	e.enterIdle()
}

func (e *Entity) enterIdle() {
	e.state = idle
	e.procedure.Stop()
}

// dropConnection asks the core to release the Iu connection, if there is one, and lets go of it.
func (e *Entity) dropConnection(cause ranap.Cause) {
	if e.conn != nil {
		e.conn.Send(&ranap.IuReleaseRequest{Cause: cause})
	}
	e.closeConnection()
}

// closeConnection frees the Iu connection and all that hangs on it.
func (e *Entity) closeConnection() {
	if e.conn != nil {
		e.conn.Close()
	}
	for id := range e.rabs {
		e.closeRAB(id)
	}
	e.conn, e.challenge, e.secured, e.assignment, e.queued = nil, nil, nil, nil, nil
	e.security.Stop()
	e.assigning.Stop()
	e.coreRelease.Stop()
}
