package gan

import (
	"encoding/binary"
	"errors"

	"github.com/ganc/ganc/internal/wire/gtp"
	"github.com/ganc/ganc/internal/wire/ident"
)

var datagrams = []Message{new(Unitdata), new(UFCRequest), new(DFCRequest), new(RRCPDU)}

// Unitdata carries an LLC frame of user data (§10.2.6).
type Unitdata struct {
	TLLI     ident.TLLI `ie:"header"`
	Sequence uint16     `ie:"header"`
	QoS      *QoS       `ie:"38,C"` // uplink only
	PFI      *PFI       `ie:"35,O"`
	LLC      []byte     `ie:"57,M"`
}

// UFCRequest limits the handset's uplink rate (§10.2.8).
type UFCRequest struct {
	TLLI     ident.TLLI `ie:"header"`
	Sequence uint16     `ie:"header"`
	Rate     BitRate    `ie:"40,M"`
	PFI      *PFI       `ie:"35,O"`
	Reset    *bool      `ie:"59,O"` // true once the limit is lifted
}

// DFCRequest limits the downlink rate (§10.2.9).
type DFCRequest struct {
	TLLI     ident.TLLI `ie:"header"`
	Sequence uint16     `ie:"header"`
	Rate     BitRate    `ie:"40,M"`
	PFI      *PFI       `ie:"35,O"`
}

// RRCPDU carries user data in Iu mode (§10.4.1). It is a G-PDU, coded by package gtp.
type RRCPDU struct {
	TEID      gtp.TEID
	Sequenced bool
	Sequence  uint16
	Payload   []byte
}

// Table 11.1.3.1.1 and §11.1.3b.1.
const (
	typeUnitdata = 2
	typeUFC      = 6
	typeDFC      = 7
)

func (*Unitdata) kind() kind   { return kind{PSR, typeUnitdata, "GA-PSR-UNITDATA"} }
func (*UFCRequest) kind() kind { return kind{PSR, typeUFC, "GA-PSR-UFC-REQ"} }
func (*DFCRequest) kind() kind { return kind{PSR, typeDFC, "GA-PSR-DFC-REQ"} }
func (*RRCPDU) kind() kind     { return kind{RRC, uint8(gtp.TypeGPDU), "GA-RRC PDU"} }

// Scratch is the memory that [DecodeDatagram] decodes user data into. A reader
// keeps one for all its datagrams.
type Scratch struct {
	unitdata Unitdata
	qos      QoS
	pfi      PFI
	pdu      RRCPDU
}

// DecodeDatagram decodes a message that came over UDP. An [*Unitdata] or
// [*RRCPDU] costs no allocation: it lives in s until the next call, and points
// into b. Every error is an [*Error].
func DecodeDatagram(b []byte, s *Scratch) (Message, error) {
	if len(b) == 0 {
		return nil, ignored(TooShort, "datagram is empty")
	}
	var m Message
	switch b[0] {
	case typeUnitdata:
		s.unitdata = Unitdata{QoS: &s.qos, PFI: &s.pfi}
		m = &s.unitdata
	case typeUFC:
		m = new(UFCRequest)
	case typeDFC:
		m = new(DFCRequest)
	default:
		return decodePDU(b, &s.pdu)
	}
	t := typeOf(m)
	if err := overUDP[t].decode(b[1:], structOf(m), false); err != nil {
		return nil, err.in(m).answered(t, b, b[1:])
	}
	return m, nil
}

// decodePDU takes what is not GA-PSR. Over UDP an unknown type has no answer (§9.3).
func decodePDU(b []byte, pdu *RRCPDU) (Message, error) {
	m, err := gtp.Parse(b)
	switch {
	case errors.Is(err, gtp.ErrTruncated):
		return nil, ignored(TooShort, "datagram of %d octets is cut short", len(b))
	case errors.Is(err, gtp.ErrVersion):
		return nil, ignored(UnknownType, "GA-PSR has no message type %d over UDP", b[0])
	case err != nil:
		return nil, ignored(InvalidHeader, "%v", err)
	case m.Type != gtp.TypeGPDU:
		return nil, ignored(UnknownType, "GA-RRC has no message type %d over UDP", m.Type)
	}
	*pdu = RRCPDU{m.TEID, m.Sequenced, m.Sequence, m.Payload}
	return pdu, nil
}

// maxPayload is what the length of a G-PDU can count, less its optional fields.
const maxPayload = 0xffff - 4

var errNotDatagram = errors.New("message travels over TCP, not UDP")

// AppendDatagram appends a message that travels over UDP. On failure it returns
// b as it was. An [*Unitdata] or [*RRCPDU] costs no allocation: m is kept from
// reflection and from method calls, either of which would move it to the heap.
func AppendDatagram(b []byte, m Message) ([]byte, error) {
	switch m := m.(type) {
	case *Unitdata:
		return m.append(b)
	case *RRCPDU:
		if len(m.Payload) > maxPayload {
			return b, errValueTooLong
		}
		pdu := gtp.Message{Type: gtp.TypeGPDU, TEID: m.TEID, Sequenced: m.Sequenced, Sequence: m.Sequence, Payload: m.Payload}
		return pdu.Append(b), nil
	case *UFCRequest:
		return appendByPlan(b, new(*m))
	case *DFCRequest:
		return appendByPlan(b, new(*m))
	default:
		return b, errNotDatagram
	}
}

func appendByPlan(b []byte, m Message) ([]byte, error) {
	t := typeOf(m)
	datagram, err := overUDP[t].append(append(b, t.code), structOf(m))
	if err != nil {
		return b, err
	}
	return datagram, nil
}

// append gives the same octets as the plan does.
func (m *Unitdata) append(b []byte) ([]byte, error) {
	if len(m.LLC) > maxField {
		return b, errValueTooLong
	}
	if m.PFI != nil && *m.PFI > maxPFI || m.QoS != nil && !m.QoS.fits() {
		return b, errFlowRange
	}
	b = binary.BigEndian.AppendUint32(append(b, typeUnitdata), uint32(m.TLLI))
	b = binary.BigEndian.AppendUint16(b, m.Sequence)
	if m.QoS != nil {
		b = append(b, byte(ieQoS), 1, m.QoS.octet())
	}
	if m.PFI != nil {
		b = append(b, byte(iePFI), 1, byte(*m.PFI))
	}
	return append(appendField(append(b, byte(ieLLC)), len(m.LLC)), m.LLC...), nil
}
