package gan

import (
	"errors"
	"slices"
)

// The Type and Length fields of an IE have one octet, or two if the first has
// its top bit set (§11.1.4).
const (
	extended = 0x80
	maxField = 0x7fff
)

var (
	errCutShort     = errors.New("value is cut short")
	errValueTooLong = errors.New("value is longer than its length field can say")
)

func appendField(b []byte, n int) []byte {
	if n < extended {
		return append(b, byte(n))
	}
	return append(b, extended|byte(n>>8), byte(n))
}

func cutField(b []byte) (n int, rest []byte, ok bool) {
	switch {
	case len(b) >= 1 && b[0] < extended:
		return int(b[0]), b[1:], true
	case len(b) >= 2:
		return int(b[0]&^extended)<<8 | int(b[1]), b[2:], true
	default:
		return 0, nil, false
	}
}

// cutValue takes a Length field and its value from b.
func cutValue(b []byte) (value, rest []byte, ok bool) {
	n, b, ok := cutField(b)
	if !ok || n > len(b) {
		return nil, nil, false
	}
	return b[:n:n], b[n:], true
}

func appendType(b []byte, t ieType) []byte {
	if t == ieSRNSRelocationInfo { // two octets, though one would do (§10.3.22.2)
		return append(b, extended, byte(t))
	}
	return appendField(b, int(t))
}

// insertLength puts a Length field before the value that begins at start.
func insertLength(b []byte, start int) ([]byte, error) {
	if len(b)-start > maxField {
		return b, errValueTooLong
	}
	var field [2]byte
	return slices.Insert(b, start, appendField(field[:0], len(b)-start)...), nil
}
