package psr

import (
	"github.com/ganc/ganc/internal/wire/bssgp"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
)

// suspension is a pause of packet service that the handset asked for.
type suspension struct {
	tlli      ident.TLLI
	reference *uint8 // once the SGSN has agreed
}

// onSuspensionRequest suspends packet service at the SGSN (§8.10.2).
func (e *Entity) onSuspensionRequest(req *gan.CSRGPRSSuspensionRequest) {
	if !e.use(req.TLLI) {
		e.ms.Refuse(req, gan.SemanticError)
		return
	}
	e.suspension = &suspension{tlli: req.TLLI}
	e.core.Suspend(req.TLLI)
}

func (e *Entity) onSuspended(ack bssgp.SuspendAck) {
	if e.suspension != nil && e.suspension.tlli == ack.TLLI {
		e.suspension.reference = &ack.Reference
	}
}

// resume ends a suspension when the handset uses packet service again. If the
// SGSN gave no reference, the handset's routing area update ends it (TS 23.060 §16.2.1).
func (e *Entity) resume() {
	if s := e.suspension; s != nil && s.reference != nil {
		e.core.Resume(s.tlli, *s.reference)
	}
	e.suspension = nil
}
