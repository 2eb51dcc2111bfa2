package ms

// Clause numbers in this file are those of TS 44.064.

import (
	"context"
	"encoding/binary"
	"math/rand/v2"

	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/llc"
	"github.com/ganc/ganc/internal/wire/sndcp"
)

// link is the LLC and SNDCP layers of A/Gb mode, in unacknowledged operation.
type link struct {
	h    *Handset
	send func(sapi llc.SAPI, frame []byte)

	tlli, oldTLLI ident.TLLI
	entities      map[llc.SAPI]*entity
	probing       bool // our XID command has no response yet
}

// entity is the state of one SAPI.
type entity struct {
	next   llc.Number // V(U)
	window llc.Window
	n201   int
}

func (l *link) entity(sapi llc.SAPI) *entity {
	if l.entities[sapi] == nil {
		l.entities[sapi] = &entity{n201: sapi.DefaultN201U()}
	}
	return l.entities[sapi]
}

// assignRandomTLLI starts a new link (§8.3.1, TS 23.003 §2.6).
func (l *link) assignRandomTLLI() {
	const randomPrefix, randomBits = 0x78000000, 27
	l.tlli = randomPrefix | rand.N[ident.TLLI](1<<randomBits)
	l.oldTLLI = l.tlli
	clear(l.entities)
}

// foreignTLLI is the TLLI for a P-TMSI of another routing area (TS 23.003 §2.6).
func foreignTLLI(ptmsi ident.TMSI) ident.TLLI {
	const local = 1 << 30
	return ptmsi.LocalTLLI() &^ local
}

// changeTLLI keeps the link, and still takes frames that have the old TLLI (§8.3.2).
func (l *link) changeTLLI(tlli ident.TLLI) {
	if tlli != l.tlli {
		l.oldTLLI, l.tlli = l.tlli, tlli
	}
}

func (l *link) transmit(f llc.Frame) { l.send(f.SAPI, f.Append(nil, llc.MS)) }

func (l *link) transmitUI(sapi llc.SAPI, info []byte) {
	e := l.entity(sapi)
	nu := e.next
	e.next = nu.Next()
	l.transmit(llc.Frame{SAPI: sapi, Kind: llc.UI, NU: nu, Info: info})
}

func (l *link) sendNAS(message []byte) { l.transmitUI(llc.SAPIGMM, message) }

func (l *link) sendPacket(c *Context, packet []byte) {
	segments, err := sndcp.Segment(c.nsapi, c.number, packet, l.entity(c.sapi).n201)
	if err != nil {
		l.h.drop("packet not sent", "error", err)
	}
	c.number++
	for _, s := range segments {
		l.transmitUI(c.sapi, s.Append(nil))
	}
}

func (l *link) receiveFrame(tlli ident.TLLI, b []byte) {
	f, err := llc.Parse(b, llc.SGSN)
	switch {
	case tlli != l.tlli && tlli != l.oldTLLI:
		l.h.drop("frame for another handset", "tlli", tlli)
	case err != nil:
		l.h.drop("faulty frame", "error", err)
	case f.Kind == llc.UI:
		l.onUI(f)
	case f.Kind == llc.XID && f.Response:
		l.probing = false
	case f.Kind == llc.XID:
		l.onXID(f)
	case f.Kind == llc.SABM || f.Kind == llc.DISC: // §8.5.4
		l.transmit(llc.Frame{SAPI: f.SAPI, Kind: llc.DM, Response: true, PollFinal: f.PollFinal})
	}
}

func (l *link) onUI(f llc.Frame) {
	switch {
	case !l.entity(f.SAPI).window.Accept(f.NU):
		l.h.drop("duplicate frame", "sapi", f.SAPI, "nu", f.NU)
	case f.SAPI == llc.SAPIGMM:
		l.h.receiveNAS(f.Info)
	case f.SAPI.UserData():
		l.onSNPDU(f.Info)
	}
}

func (l *link) onSNPDU(b []byte) {
	segment, err := sndcp.Parse(b)
	c := l.h.contexts[segment.NSAPI]
	if err != nil || c == nil {
		l.h.drop("SN-PDU is faulty or has no context", "nsapi", segment.NSAPI, "error", err)
	} else if packet, whole := c.reassembly.Add(segment); whole {
		c.deliver(packet)
	}
}

// onXID agrees to the SGSN's LLC parameters (§8.5.3).
func (l *link) onXID(f llc.Frame) {
	offered, err := llc.ParseXID(f.Info)
	if err != nil {
		l.h.drop("faulty frame", "error", err)
		return
	}
	var agreed []llc.Parameter
	for _, p := range offered {
		switch p.Type {
		case llc.ParameterReset: // §8.5.3.1
			clear(l.entities)
			for _, c := range l.h.contexts {
				c.number, c.reassembly = 0, sndcp.Reassembler{}
			}
		case llc.ParameterIOVUI, llc.ParameterIOVI: // only the SGSN sends these
		case llc.ParameterLayer3:
			agreed = append(agreed, llc.Parameter{Type: p.Type})
		case llc.ParameterN201U:
			if len(p.Value) == 2 {
				l.entity(f.SAPI).n201 = min(max(int(binary.BigEndian.Uint16(p.Value)), llc.MinN201U), llc.MaxN201U)
			}
			agreed = append(agreed, l.n201(f.SAPI))
		default:
			agreed = append(agreed, p)
		}
	}
	l.transmit(llc.Frame{SAPI: f.SAPI, Kind: llc.XID, Response: true, PollFinal: true, Info: llc.AppendXID(nil, agreed...)})
}

func (l *link) n201(sapi llc.SAPI) llc.Parameter {
	return llc.Parameter{Type: llc.ParameterN201U, Value: binary.BigEndian.AppendUint16(nil, uint16(l.entity(sapi).n201))}
}

// probe sends an XID command that changes nothing: a frame for when any frame will do.
func (l *link) probe() {
	l.probing = true
	l.transmit(llc.Frame{SAPI: llc.SAPIGMM, Kind: llc.XID, PollFinal: true, Info: llc.AppendXID(nil, l.n201(llc.SAPIGMM))})
}

// roundTrip returns once the SGSN has had all the signalling sent so far.
func (l *link) roundTrip(ctx context.Context) error {
	l.probe()
	return l.h.await(ctx, t200, func() bool { return !l.probing })
}
