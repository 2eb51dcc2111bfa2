package gb

import (
	"github.com/ganc/ganc/internal/wire/bssgp"
	"github.com/ganc/ganc/internal/wire/ident"
)

// Uplink relays an LLC frame (TS 48.018 §6.2).
func (l *Link) Uplink(tlli ident.TLLI, qos bssgp.QoSProfile, llc []byte) {
	l.send(tlli, bssgp.ULUnitdata{TLLI: tlli, QoS: qos, Cell: l.cfg.Cell, LLC: llc})
}

// LimitDownlink asks the SGSN to send a handset no more than rate bit/s (§8.2).
// A rate of 0 restores the cell's default.
func (l *Link) LimitDownlink(tlli ident.TLLI, rate int) {
	if rate == 0 {
		rate = l.cfg.DownlinkRate
	}
	l.send(tlli, bssgp.FlowControlMS{TLLI: tlli, Tag: l.nextTag(), Bucket: bucketFor(rate)})
}

// Suspend stops packet service for a handset (§7.4).
func (l *Link) Suspend(tlli ident.TLLI) { l.signal(bssgp.Suspend{TLLI: tlli, RAI: l.cfg.Cell.RAI}) }

// Resume ends the suspension that the SGSN gave this reference (§7.5).
func (l *Link) Resume(tlli ident.TLLI, reference uint8) {
	l.signal(bssgp.Resume{TLLI: tlli, RAI: l.cfg.Cell.RAI, Reference: reference})
}

// Discarded reports downlink frames that will never reach their handset (§8.2.3.2).
func (l *Link) Discarded(tlli ident.TLLI, frames, octets int) {
	l.signal(bssgp.LLCDiscarded{TLLI: tlli, BVCI: l.cfg.BVCI, Frames: frames, Octets: octets})
}

// Flushed answers a FLUSH-LL (§8.1).
func (l *Link) Flushed(tlli ident.TLLI, octets int) {
	l.signal(bssgp.FlushLLAck{TLLI: tlli, Octets: octets})
}

// ContactLost reports that a handset is out of reach (§7.3).
func (l *Link) ContactLost(tlli ident.TLLI) { l.send(tlli, bssgp.ContactLost{TLLI: tlli}) }
