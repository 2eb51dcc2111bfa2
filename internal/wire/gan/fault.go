package gan

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/ganc/ganc/internal/wire/ident"
)

// Fault is what clause 9 finds wrong with a message.
type Fault uint8

// The first three faults are never answered. The decoder cannot see
// WrongState or SemanticError, nor that a conditional IE is missing.
const (
	TooShort         Fault = iota + 1 // §9.2
	TooLong                           // §9.3
	InvalidHeader                     // §9.3
	UnknownType                       // §9.3
	WrongState                        // §9.3
	InvalidMandatory                  // §9.4
	ConditionalIE                     // §9.4
	SemanticError                     // §9.4
)

var faults = names[Fault]{
	TooShort:         "message too short",
	TooLong:          "message too long",
	InvalidHeader:    "invalid message header",
	UnknownType:      "message type non-existent or not implemented",
	WrongState:       "message type not compatible with protocol state",
	InvalidMandatory: "invalid mandatory information",
	ConditionalIE:    "conditional IE error",
	SemanticError:    "semantically incorrect message",
}

func (f Fault) String() string { return faults.of(f) }

// statusCauses gives each protocol's cause for the faults that are answered.
// GA-RRC has only RANAP's causes (§11.2.86), so it follows TS 25.413 clause 10.
var statusCauses = map[Fault]struct {
	csr RRCause
	psr PSRCause
	rrc RRCCause
}{
	UnknownType:      {RRUnknownMessage, PSRUnknownMessage, RRCAbstractSyntaxError},
	WrongState:       {RRWrongState, PSRWrongState, RRCWrongState},
	InvalidMandatory: {RRInvalidMandatory, PSRInvalidMandatory, RRCAbstractSyntaxError},
	ConditionalIE:    {RRConditionalIE, PSRConditionalIE, RRCFalselyConstructed},
	SemanticError:    {RRSemanticError, PSRSemanticError, RRCSemanticError},
}

// Error is a message that clause 9 has the receiver drop. It never means that
// the connection must close.
type Error struct {
	Fault  Fault
	detail string
	status Message
}

func (e *Error) Error() string { return e.Fault.String() + ": " + e.detail }

// Status returns the STATUS message to answer with, or nil if there is to be no answer.
func (e *Error) Status() Message { return e.status }

func ignored(f Fault, format string, args ...any) *Error {
	return &Error{Fault: f, detail: fmt.Sprintf(format, args...)}
}

// in names the message that the error was found in.
func (e *Error) in(m Message) *Error {
	e.detail = Name(m) + ": " + e.detail
	return e
}

// answered adds the answer, if the fault has one. The body follows the message type.
func (e *Error) answered(t messageType, pdu, body []byte) *Error {
	e.status = status(e.Fault, t, pdu, body)
	return e
}

// StatusFor returns the STATUS message that reports a fault in a message that
// was decoded. It returns nil if m is itself a STATUS or a GA-RRC PDU, or if
// the fault is not one to answer.
func StatusFor(m Message, f Fault) Message {
	t := typeOf(m)
	if p := overTCP[t]; p != nil {
		// An IE that cannot be encoded only cuts the quotation short.
		pdu, _ := p.append([]byte{0, 0, byte(t.protocol), t.code}, structOf(m))
		binary.BigEndian.PutUint16(pdu, uint16(len(pdu)-lengthLen))
		return status(f, t, pdu, pdu[headerLen:])
	}
	if t.protocol != PSR {
		return nil
	}
	pdu, _ := overUDP[t].append([]byte{t.code}, structOf(m))
	return status(f, t, pdu, pdu[1:])
}

// maxPDUInError is how much of a faulty message is sent back (§11.2.52).
const maxPDUInError = 255

func status(f Fault, t messageType, pdu, body []byte) Message {
	causes, ok := statusCauses[f]
	if !ok {
		return nil
	}
	pdu = bytes.Clone(pdu[:min(len(pdu), maxPDUInError)])
	var answer Message
	switch t.protocol {
	case RC, CSR: // §9.1
		answer = &CSRStatus{Cause: causes.csr, PDU: pdu}
	case PSR:
		answer = &PSRStatus{TLLI: ident.TLLI(binary.BigEndian.Uint32(body)), Cause: causes.psr, PDU: pdu}
	case RRC:
		answer = &RRCStatus{Cause: causes.rrc, PDU: pdu}
	}
	if typeOf(answer) == t {
		return nil // two peers must not trade STATUS messages for ever
	}
	return answer
}
