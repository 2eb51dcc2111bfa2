package gan

import (
	"fmt"

	"github.com/ganc/ganc/internal/wire/ident"
)

// minIMSILen is the length of a Mobile Identity of six digits.
const minIMSILen = 4

func appendMobile(b []byte, m ident.Mobile) ([]byte, error) {
	if !ident.Decimal(m.Digits) {
		return nil, fmt.Errorf("%q has a digit that is not decimal", m.Digits)
	}
	return m.Append(b), nil
}

func parseIMSI(b []byte) (ident.IMSI, error) {
	const maxLen = 8 // what follows 15 digits is no error (§9.1)
	m, err := ident.ParseMobile(b[:min(len(b), maxLen)])
	if err != nil {
		return "", err
	}
	imsi, ok := m.IMSI()
	if !ok {
		return "", fmt.Errorf("%s is not an IMSI", m)
	}
	return imsi, nil
}

func appendIMSI(b []byte, imsi ident.IMSI) ([]byte, error) {
	_, err := ident.ParseIMSI(string(imsi))
	return imsi.Mobile().Append(b), err
}

// void turns the failure to read an area into its absence. A SIM that has never
// been updated holds digits that are not decimal, and the network is to take
// such an area as deleted (TS 24.008 §10.5.1.3).
func void[T any](area T, err error) (T, error) {
	if err != nil {
		return area, errVoid
	}
	return area, nil
}

func parseLAI(b []byte) (ident.LAI, error) { return void(ident.ParseLAI(b)) }
func parseRAI(b []byte) (ident.RAI, error) { return void(ident.ParseRAI(b)) }

func appendLAI(b []byte, l ident.LAI) ([]byte, error) { return l.Append(b), nil }
func appendRAI(b []byte, r ident.RAI) ([]byte, error) { return r.Append(b), nil }

// partialLAICoding is for an area to be black-listed (§11.2.58), which may lack
// its LAC, or its MNC too. It is sent at the full length that §10.1.8 asks for,
// with fillers for a missing MNC.
var partialLAICoding = typed(mccLen, parsePartialLAI, appendLAI)

const mccLen = 2

func parsePartialLAI(b []byte) (ident.LAI, error) {
	const noMNC = 0xff
	var whole [ident.LAILen]byte
	switch {
	case len(b) == mccLen || b[mccLen] == noMNC:
		copy(whole[:mccLen], b)
		whole[1] |= 0xf0 // the MNC's third digit
		lai, err := parseLAI(whole[:])
		lai.PLMN.MNC = ""
		return lai, err
	case len(b) < ident.LAILen:
		copy(whole[:ident.PLMNLen], b)
		return parseLAI(whole[:])
	default:
		return parseLAI(b)
	}
}

// TAI names an E-UTRAN tracking area (§11.2.114). It is laid out like an LAI.
type TAI struct {
	PLMN ident.PLMN
	TAC  uint16
}

func (t TAI) String() string { return fmt.Sprintf("%s-%d", t.PLMN, t.TAC) }

func parseTAI(b []byte) (TAI, error) {
	lai, err := parseLAI(b)
	return TAI{lai.PLMN, lai.LAC}, err
}

func appendTAI(b []byte, t TAI) ([]byte, error) {
	return appendLAI(b, ident.LAI{PLMN: t.PLMN, LAC: t.TAC})
}
