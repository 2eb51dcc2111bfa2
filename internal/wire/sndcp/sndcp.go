// Package sndcp codes SN-UNITDATA (TS 44.065): it cuts a user's packet, the
// N-PDU, to fit LLC's UI frames and joins it again. It does no compression.
package sndcp

import (
	"encoding/binary"
	"errors"
)

// The header of §7.2.
const (
	flagFirst    = 0x40
	flagUnitdata = 0x20
	flagMore     = 0x10
	nsapiMask    = 0x0f

	headerLen      = 3
	firstHeaderLen = headerLen + 1 // with DCOMP and PCOMP

	segmentShift = 12
	maxSegments  = 16
	numberMask   = 1<<segmentShift - 1
)

// The errors of this package.
var (
	ErrTruncated    = errors.New("SN-PDU is shorter than its header")
	ErrAcknowledged = errors.New("SN-DATA belongs to acknowledged operation, which is not supported")
	ErrCompressed   = errors.New("SN-PDU is compressed, which is not supported")
	ErrFirst        = errors.New("SN-PDU's F bit contradicts its segment number")
	ErrTooLong      = errors.New("N-PDU does not fit in 16 segments")
)

// Unitdata is an SN-UNITDATA PDU: one segment of an N-PDU.
type Unitdata struct {
	NSAPI uint8
	// Number is the N-PDU's, and is sent modulo 4096.
	Number  uint16
	Segment uint8
	More    bool
	Data    []byte
}

// Append appends the PDU.
func (u Unitdata) Append(b []byte) []byte {
	first := flagUnitdata | u.NSAPI&nsapiMask
	if u.More {
		first |= flagMore
	}
	if u.Segment == 0 {
		const uncompressed = 0
		b = append(b, first|flagFirst, uncompressed)
	} else {
		b = append(b, first)
	}
	b = binary.BigEndian.AppendUint16(b, uint16(u.Segment)<<segmentShift|u.Number&numberMask)
	return append(b, u.Data...)
}

// Parse decodes the information field of a UI frame. Data points into b.
func Parse(b []byte) (Unitdata, error) {
	if len(b) < headerLen {
		return Unitdata{}, ErrTruncated
	}
	if b[0]&flagUnitdata == 0 {
		return Unitdata{}, ErrAcknowledged
	}
	first, header := b[0]&flagFirst != 0, headerLen
	if first {
		if header = firstHeaderLen; len(b) < header {
			return Unitdata{}, ErrTruncated
		}
		if b[1] != 0 {
			return Unitdata{}, ErrCompressed
		}
	}
	numbers := binary.BigEndian.Uint16(b[header-2:])
	u := Unitdata{
		NSAPI:   b[0] & nsapiMask,
		Number:  numbers & numberMask,
		Segment: uint8(numbers >> segmentShift),
		More:    b[0]&flagMore != 0,
		Data:    b[header:],
	}
	if first != (u.Segment == 0) {
		return Unitdata{}, ErrFirst
	}
	return u, nil
}
