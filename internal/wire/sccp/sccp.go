// Package sccp codes the SCCP messages of protocol classes 0 and 2 (ITU-T Q.713).
package sccp

import (
	"errors"
	"fmt"
	"slices"
)

// Type is the first octet of a message (§2.1).
type Type uint8

// The message types.
const (
	CR   Type = 0x01 // connection request
	CC   Type = 0x02 // connection confirm
	CREF Type = 0x03 // connection refused
	RLSD Type = 0x04 // released
	RLC  Type = 0x05 // release complete
	DT1  Type = 0x06 // data form 1
	UDT  Type = 0x09 // unitdata
	ERR  Type = 0x0f // protocol data unit error
	IT   Type = 0x10 // inactivity test
)

// Reference is one side's name for a connection (§3.2, §3.3).
type Reference uint32

// MaxReference is the highest reference; the value above it is reserved.
const MaxReference Reference = 1<<24 - 2

// Cause is a release, error or refusal cause, according to the message.
type Cause uint8

// The causes that we send.
const (
	ReleaseEndUser          Cause = 0x00 // §3.11
	ReleaseInconsistentData Cause = 0x05
	ReleaseInactivity       Cause = 0x0d

	ErrorUnassignedReference Cause = 0x00 // §3.14
	ErrorInconsistentSource  Cause = 0x01

	RefusalEndUser Cause = 0x00 // §3.15
)

const (
	// MaxData is the most user data that a message's length octet can count.
	MaxData = 255
	// MaxConnectData is the most that peers can be expected to accept in a CR (§4.2).
	MaxConnectData = 130
)

// Message is any SCCP message; its type decides which fields it carries.
type Message struct {
	Type                Type
	Destination, Source Reference
	Called, Calling     Address
	Cause               Cause
	More                bool // DT1: the next one continues this data
	Data                []byte
}

// A parameter is known by its name code (§3), which is sent only in the optional part.
type parameter uint8

const (
	endOfOptional parameter = 0x00
	destination   parameter = 0x01
	source        parameter = 0x02
	called        parameter = 0x03
	calling       parameter = 0x04
	protocolClass parameter = 0x05
	segmenting    parameter = 0x06
	sequencing    parameter = 0x08
	credit        parameter = 0x09
	releaseCause  parameter = 0x0a
	errorCause    parameter = 0x0d
	refusalCause  parameter = 0x0e
	data          parameter = 0x0f
)

// A format lists the parameters in each of a message's three parts (§1.4).
type format struct{ fixed, variable, optional []parameter }

// formats is clause 4, less the optional parameters that we pass over.
var formats = map[Type]format{
	CR:   {[]parameter{source, protocolClass}, []parameter{called}, []parameter{calling, data}},
	CC:   {[]parameter{destination, source, protocolClass}, nil, []parameter{called, data}},
	CREF: {[]parameter{destination, refusalCause}, nil, []parameter{called, data}},
	RLSD: {[]parameter{destination, source, releaseCause}, nil, []parameter{data}},
	RLC:  {[]parameter{destination, source}, nil, nil},
	DT1:  {[]parameter{destination, segmenting}, []parameter{data}, nil},
	UDT:  {[]parameter{protocolClass}, []parameter{called, calling, data}, nil},
	ERR:  {[]parameter{destination, errorCause}, nil, nil},
	IT:   {[]parameter{destination, source, protocolClass, sequencing, credit}, nil, nil},
}

func (f format) pointers() int { return len(f.variable) + min(len(f.optional), 1) }

const (
	classConnectionless = 0
	classConnection     = 2
	moreData            = 0x01
)

func (r Reference) octets() []byte { return []byte{byte(r), byte(r >> 8), byte(r >> 16)} }

func parseReference(b []byte) Reference {
	return Reference(b[0]) | Reference(b[1])<<8 | Reference(b[2])<<16
}

// get returns a parameter's value.
func (m *Message) get(p parameter) []byte {
	switch p {
	case destination:
		return m.Destination.octets()
	case source:
		return m.Source.octets()
	case called:
		return m.Called.octets()
	case calling:
		return m.Calling.octets()
	case protocolClass:
		if m.Type == UDT {
			return []byte{classConnectionless}
		}
		return []byte{classConnection}
	case segmenting:
		if m.More {
			return []byte{moreData}
		}
	case sequencing:
		return []byte{0, 0} // like credit, unused in class 2
	case releaseCause, errorCause, refusalCause:
		return []byte{byte(m.Cause)}
	case data:
		return m.Data
	}
	return []byte{0}
}

// has reports whether an optional parameter is to be sent.
func (m *Message) has(p parameter) bool {
	return p == called && m.Called != Address{} || p == calling && m.Calling != Address{} || p == data && len(m.Data) > 0
}

// set is the inverse of get. A fixed parameter's value has the right length.
func (m *Message) set(p parameter, value []byte) (err error) {
	switch p {
	case destination:
		m.Destination = parseReference(value)
	case source:
		m.Source = parseReference(value)
	case called:
		m.Called, err = parseAddress(value)
	case calling:
		m.Calling, err = parseAddress(value)
	case segmenting:
		m.More = value[0]&moreData != 0
	case releaseCause, errorCause, refusalCause:
		m.Cause = Cause(value[0])
	case data:
		m.Data = value
	}
	return err
}

// Marshal encodes the message.
func (m Message) Marshal() ([]byte, error) {
	f, known := formats[m.Type]
	if !known {
		return nil, fmt.Errorf("unknown SCCP message type %#02x", uint8(m.Type))
	}
	if len(m.Data) > MaxData {
		return nil, fmt.Errorf("SCCP message type %#02x cannot hold %d octets of data", uint8(m.Type), len(m.Data))
	}
	b := []byte{byte(m.Type)}
	for _, p := range f.fixed {
		b = append(b, m.get(p)...)
	}
	// A pointer counts from itself (§2.3). Data comes last, so each fits its octet.
	pointer := len(b)
	b = append(b, make([]byte, f.pointers())...)
	for _, p := range f.variable {
		b[pointer] = byte(len(b) - pointer)
		b = appendValue(b, m.get(p))
		pointer++
	}
	start := len(b)
	for _, p := range f.optional {
		if m.has(p) {
			b = appendValue(append(b, byte(p)), m.get(p))
		}
	}
	if len(b) > start {
		b[pointer] = byte(start - pointer)
		b = append(b, byte(endOfOptional))
	}
	return b, nil
}

func appendValue(b, value []byte) []byte { return append(append(b, byte(len(value))), value...) }

// Segment splits user data into the DT1 messages that carry it (Q.714 §3.5.3).
func Segment(to Reference, userData []byte) []Message {
	var segments []Message
	for part := range slices.Chunk(userData, MaxData) {
		segments = append(segments, Message{Type: DT1, Destination: to, More: true, Data: part})
	}
	if len(segments) > 0 {
		segments[len(segments)-1].More = false
	}
	return segments
}

var errShort = errors.New("message is cut short")

// Parse decodes a message. Its data refers to b.
func Parse(b []byte) (Message, error) {
	if len(b) == 0 {
		return Message{}, errors.New("empty SCCP message")
	}
	m := Message{Type: Type(b[0])}
	f, known := formats[m.Type]
	if !known {
		return m, fmt.Errorf("unknown SCCP message type %#02x", b[0])
	}
	if err := m.parse(f, b[1:]); err != nil {
		return m, fmt.Errorf("SCCP message type %#02x: %w", b[0], err)
	}
	return m, nil
}

func (m *Message) parse(f format, b []byte) error {
	for _, p := range f.fixed {
		size := len(m.get(p))
		if len(b) < size {
			return errShort
		}
		if err := m.set(p, b[:size]); err != nil {
			return err
		}
		b = b[size:]
	}
	if len(b) < f.pointers() {
		return errShort
	}
	for _, p := range f.variable {
		if b[0] == 0 {
			return errors.New("null pointer to a mandatory parameter")
		}
		value, _, err := cutValue(b, int(b[0]))
		if err == nil {
			err = m.set(p, value)
		}
		if err != nil {
			return err
		}
		b = b[1:]
	}
	if f.optional == nil || b[0] == 0 {
		return nil
	}
	if int(b[0]) > len(b) {
		return errShort
	}
	return m.parseOptional(f, b[b[0]:])
}

func (m *Message) parseOptional(f format, b []byte) error {
	for len(b) > 0 && parameter(b[0]) != endOfOptional {
		value, rest, err := cutValue(b, 1)
		if p := parameter(b[0]); err == nil && slices.Contains(f.optional, p) {
			err = m.set(p, value)
		}
		if err != nil {
			return err
		}
		b = rest
	}
	return nil
}

// cutValue returns the value whose length octet is b[at], and what follows it.
func cutValue(b []byte, at int) (value, rest []byte, err error) {
	if at >= len(b) || at+1+int(b[at]) > len(b) {
		return nil, nil, errShort
	}
	end := at + 1 + int(b[at])
	return b[at+1 : end], b[end:], nil
}
