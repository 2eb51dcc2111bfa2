package gan

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// MaxLength is the greatest Length Indicator (§11.1.1.1).
const MaxLength = 2048

// The header that all messages over TCP begin with (§11.1.1).
const (
	lengthLen  = 2
	protocolAt = 2 // with the skip indicator in the high half
	typeAt     = 3
	headerLen  = 4

	skipIndicator = 0xf0
)

// ReadFrame reads one message from a TCP stream, with its Length Indicator.
// A message that is too long is consumed and reported as an [*Error], after
// which the stream can be read on. Any other error is the stream's.
func ReadFrame(r io.Reader) ([]byte, error) {
	var indicator [lengthLen]byte
	if _, err := io.ReadFull(r, indicator[:]); err != nil {
		return nil, err
	}
	length := int(binary.BigEndian.Uint16(indicator[:]))
	if length > MaxLength {
		if _, err := io.CopyN(io.Discard, r, int64(length)); err != nil {
			return nil, withinFrame(err)
		}
		return nil, tooLong(length)
	}
	frame := make([]byte, lengthLen+length)
	copy(frame, indicator[:])
	if _, err := io.ReadFull(r, frame[lengthLen:]); err != nil {
		return nil, withinFrame(err)
	}
	return frame, nil
}

func withinFrame(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func tooLong(length int) *Error {
	return ignored(TooLong, "length indicator %d is above %d", length, MaxLength)
}

// Decode decodes a frame from [ReadFrame]. Octet strings in the message point
// into the frame. Every error is an [*Error].
func Decode(frame []byte) (Message, error) {
	if err := checkHeader(frame); err != nil {
		return nil, err
	}
	t := messageType{Protocol(frame[protocolAt]), frame[typeAt]}
	uma := IsUMA(frame)
	if uma {
		t.protocol = RC
	}
	p := overTCP[t]
	if p == nil {
		err := ignored(UnknownType, "%s has no message type %d over TCP", t.protocol, t.code)
		return nil, err.answered(t, frame, frame[headerLen:])
	}
	m := p.newMessage()
	if err := p.decode(frame[headerLen:], structOf(m), uma); err != nil {
		return nil, err.in(m).answered(t, frame, frame[headerLen:])
	}
	return m, nil
}

// checkHeader finds what §9.2 and §9.3 have us ignore, whatever the message type.
func checkHeader(frame []byte) *Error {
	if len(frame) < headerLen {
		return ignored(TooShort, "%d octets hold no header", len(frame))
	}
	length, protocol := int(binary.BigEndian.Uint16(frame)), Protocol(frame[protocolAt])
	switch {
	case length > MaxLength:
		return tooLong(length)
	case length != len(frame)-lengthLen:
		return ignored(InvalidHeader, "length indicator is %d, but %d octets follow", length, len(frame)-lengthLen)
	case protocol&skipIndicator != 0:
		return ignored(InvalidHeader, "skip indicator is set")
	case protocol > RRC:
		return ignored(InvalidHeader, "protocol discriminator %d is not defined", protocol)
	case protocol == PSR && len(frame) < headerLen+tlliLen:
		return ignored(TooShort, "%d octets hold no GA-PSR header", len(frame))
	}
	return nil
}

// Encode returns the frame for a message that travels over TCP. It fails if a
// value does not fit its IE, or the message does not fit a frame.
func Encode(m Message) ([]byte, error) { return Append(nil, m) }

// Append is like [Encode], but appends to b. On failure it returns b as it was.
func Append(b []byte, m Message) ([]byte, error) {
	t := typeOf(m)
	p := overTCP[t]
	if p == nil {
		return b, fmt.Errorf("%s travels over UDP, not TCP", Name(m))
	}
	frame, err := p.append(append(b, 0, 0, byte(t.protocol), t.code), structOf(m))
	if err != nil {
		return b, fmt.Errorf("%s: %w", Name(m), err)
	}
	length := len(frame) - len(b) - lengthLen
	if length > MaxLength {
		return b, fmt.Errorf("%s has %d octets; a frame holds %d", Name(m), length, MaxLength)
	}
	binary.BigEndian.PutUint16(frame[len(b):], uint16(length))
	return frame, nil
}

// IsUMA reports whether the frame is a GA-RC message from a pre-GAN handset.
// UMA had one protocol for what became GA-RC and GA-CSR, with discriminator 1.
func IsUMA(frame []byte) bool {
	return len(frame) >= headerLen && Protocol(frame[protocolAt]) == CSR &&
		overTCP[messageType{RC, frame[typeAt]}] != nil
}

// EncodeUMA is [Encode] for a handset whose frames satisfy [IsUMA].
func EncodeUMA(m Message) ([]byte, error) {
	frame, err := Encode(m)
	if err == nil && ProtocolOf(m) == RC {
		frame[protocolAt] = byte(CSR)
	}
	return frame, err
}
