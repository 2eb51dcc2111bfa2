// Package nas codes the GMM and SM messages of TS 24.008 that a handset needs
// to attach and hold PDP contexts, for the handset and the network alike.
//
// Each message has one describe method that follows its table in clause 9 and
// serves for both encoding and decoding. An optional IE is absent when its
// field is nil or empty; optional IEs that have no field are skipped.
package nas

import (
	"errors"
	"fmt"
	"reflect"
)

// Message is a pointer to one of this package's messages.
type Message interface{ describe(*codec) }

// Name returns the name of a message's type, for logs.
func Name(m Message) string { return reflect.TypeOf(m).Elem().Name() }

// The faults that clause 8 tells apart.
var (
	// ErrIgnore marks what gets no answer: a message with no type (§8.2), an
	// invalid TI (§8.3.2), another protocol or a skip indicator (TS 24.007 §11.2.3.1).
	ErrIgnore = errors.New("not a GMM or SM message")
	// ErrUnknownType is answered with cause 97 (§8.4).
	ErrUnknownType = errors.New("message type is not implemented")
	// ErrMandatory is answered with cause 96 (§8.5).
	ErrMandatory = errors.New("invalid mandatory information")
)

// Append appends the message to b.
func Append(b []byte, m Message) []byte {
	c := codec{b: b}
	m.describe(&c)
	return c.b
}

// ParseUplink decodes a handset's message. Its octet strings point into b.
func ParseUplink(b []byte) (Message, error) { return uplink.parse(b) }

// ParseDownlink decodes the network's message. Its octet strings point into b.
func ParseDownlink(b []byte) (Message, error) { return downlink.parse(b) }

var (
	uplink = list(
		&AttachRequest{}, &AttachComplete{}, &DetachRequest{}, &NetworkDetachAccept{},
		&RoutingAreaUpdateRequest{}, &RoutingAreaUpdateComplete{}, &ServiceRequest{},
		&PTMSIReallocationComplete{}, &AuthenticationResponse{}, &AuthenticationFailure{},
		&IdentityResponse{}, &GMMStatus{},
		&ActivatePDPRequest{}, &DeactivatePDPRequest{}, &DeactivatePDPAccept{}, &SMStatus{},
	)
	downlink = list(
		&AttachAccept{}, &AttachReject{}, &NetworkDetachRequest{}, &DetachAccept{},
		&RoutingAreaUpdateAccept{}, &RoutingAreaUpdateReject{}, &ServiceAccept{}, &ServiceReject{},
		&PTMSIReallocationCommand{}, &AuthenticationRequest{}, &AuthenticationReject{},
		&IdentityRequest{}, &GMMStatus{}, &GMMInformation{},
		&ActivatePDPAccept{}, &ActivatePDPReject{}, &DeactivatePDPRequest{}, &DeactivatePDPAccept{}, &SMStatus{},
	)
)

// catalogue holds the messages of one direction.
type catalogue map[kind]reflect.Type

func list(messages ...Message) catalogue {
	all := catalogue{}
	for _, m := range messages {
		h, _, _ := parseHeader(Append(nil, m))
		all[h.kind] = reflect.TypeOf(m).Elem()
	}
	return all
}

func (all catalogue) parse(b []byte) (Message, error) {
	h, body, ok := parseHeader(b)
	if !ok {
		return nil, ErrIgnore
	}
	t, ok := all[h.kind]
	if !ok {
		return nil, fmt.Errorf("type %#02x: %w", h.messageType, ErrUnknownType)
	}
	m := reflect.New(t).Interface().(Message)
	c := codec{decoding: true, b: body, ti: h.ti}
	m.describe(&c)
	c.readOptional()
	if c.err != nil {
		return nil, fmt.Errorf("%s: %w: %w", t.Name(), ErrMandatory, c.err)
	}
	return m, nil
}

// Status returns the STATUS message that answers b, given the error that
// parsing it gave. It returns nil where no answer is due.
func Status(b []byte, fault error) Message {
	h, _, ok := parseHeader(b)
	cause := uint8(causeInvalidMandatory)
	if errors.Is(fault, ErrUnknownType) {
		cause = causeUnknownType
	}
	switch {
	case !ok, h.kind == kind{protocolGMM, typeGMMStatus}, h.kind == kind{protocolSM, typeSMStatus}:
		return nil
	case h.protocol == protocolSM:
		return &SMStatus{h.ti.Reply(), SMCause(cause)}
	default:
		return &GMMStatus{GMMCause(cause)}
	}
}
