package ident

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Kind is the type of a Mobile Identity.
type Kind uint8

// The types of identity in TS 24.008 table 10.5.4.
const (
	KindNone Kind = iota
	KindIMSI
	KindIMEI
	KindIMEISV
	KindTMSI
)

// Mobile is the value of the Mobile Identity IE (TS 24.008 §10.5.1.4).
type Mobile struct {
	Kind   Kind
	Digits string // of an IMSI, IMEI or IMEISV
	TMSI   TMSI
}

// Mobile returns the IMSI as a Mobile Identity.
func (i IMSI) Mobile() Mobile { return Mobile{Kind: KindIMSI, Digits: string(i)} }

// Mobile returns the TMSI as a Mobile Identity.
func (t TMSI) Mobile() Mobile { return Mobile{Kind: KindTMSI, TMSI: t} }

// IMSI returns the identity if it is an IMSI.
func (m Mobile) IMSI() (IMSI, bool) {
	if m.Kind != KindIMSI {
		return "", false
	}
	return IMSI(m.Digits), true
}

const (
	kindMask  = 0x07
	oddDigits = 0x08
)

// Append appends the IE's value part.
func (m Mobile) Append(b []byte) []byte {
	switch {
	case m.Kind == KindTMSI:
		return binary.BigEndian.AppendUint32(append(b, filler<<4|byte(KindTMSI)), uint32(m.TMSI))
	case m.Digits == "":
		return append(b, filler<<4|byte(KindNone))
	}
	first := (m.Digits[0]-'0')<<4 | byte(m.Kind)
	if len(m.Digits)%2 == 1 {
		first |= oddDigits
	}
	return AppendTBCD(append(b, first), m.Digits[1:])
}

// ParseMobile decodes the IE's value part.
func ParseMobile(b []byte) (Mobile, error) {
	if len(b) == 0 {
		return Mobile{}, errors.New("mobile identity is empty")
	}
	switch kind := Kind(b[0] & kindMask); kind {
	case KindNone:
		return Mobile{}, nil
	case KindTMSI:
		if len(b) < 5 {
			return Mobile{}, fmt.Errorf("TMSI has %d octets, not 4", len(b)-1)
		}
		return TMSI(binary.BigEndian.Uint32(b[1:])).Mobile(), nil
	case KindIMSI, KindIMEI, KindIMEISV:
		return parseDigits(kind, b)
	default:
		return Mobile{}, fmt.Errorf("type of identity %d is not supported", kind)
	}
}

func parseDigits(kind Kind, b []byte) (Mobile, error) {
	rest, err := ParseTBCD(b[1:])
	if err != nil || b[0]>>4 > 9 {
		return Mobile{}, errNotDecimal
	}
	digits := string(rune('0'+b[0]>>4)) + rest
	if kind == KindIMSI {
		if _, err := ParseIMSI(digits); err != nil {
			return Mobile{}, err
		}
	}
	return Mobile{Kind: kind, Digits: digits}, nil
}

func (m Mobile) String() string {
	switch m.Kind {
	case KindIMSI:
		return "IMSI " + m.Digits
	case KindIMEI:
		return "IMEI " + m.Digits
	case KindIMEISV:
		return "IMEISV " + m.Digits
	case KindTMSI:
		return "TMSI " + m.TMSI.String()
	default:
		return "no identity"
	}
}
