package gan

import (
	"errors"
	"reflect"
)

// received holds the value of each IE of a plan that a message brought.
type received [maxRows]struct {
	value []byte
	state state
}

type state uint8

const (
	absent state = iota
	present
	cutShort // its length runs past the end of the message
	taken    // by an earlier field
)

// decode fills the struct v from what follows the message type. A pointer in v
// that is not nil is decoded into, or cleared.
func (p *plan) decode(b []byte, v reflect.Value, uma bool) *Error {
	if need := p.minLen(uma); len(b) < need {
		return ignored(TooShort, "%d octets follow the message type, and %d are mandatory", len(b), need)
	}
	for _, i := range p.header {
		f := v.Field(i)
		size := int(f.Type().Size())
		if f.CanSet() { // a blank field is reserved
			f.SetUint(span{0, 8 * size}.get(b))
		}
		b = b[size:]
	}

	var ies received
	p.scan(b, &ies, uma)
	for _, f := range p.fields {
		if err := p.decodeField(f, &ies, v.FieldByIndex(f.index), uma); err != nil {
			return err
		}
	}
	return nil
}

// minLen is the least that holds the header and the mandatory IEs (§9.2).
func (p *plan) minLen(uma bool) int {
	n := p.headerLen
	for _, r := range p.rows {
		if r.presenceFor(uma) == mandatory {
			n += r.minLen
		}
	}
	return n
}

// scan picks out the IEs that are known (§9.4) and in sequence (§9.6). An IE is
// out of sequence if it is repeated, comes after a later one, or comes before a
// mandatory one that should precede it.
func (p *plan) scan(b []byte, ies *received, uma bool) {
	next := 0
	for {
		t, rest, ok := cutField(b)
		if !ok {
			return
		}
		var value []byte
		value, b, ok = cutValue(rest)
		if i := p.seek(ieType(t), next, uma); i >= 0 {
			next = i + 1
			ies[i].value, ies[i].state = value, present
			if !ok {
				ies[i].state = cutShort
			}
		}
	}
}

// seek finds an IE's row, looking no further than the next mandatory one.
func (p *plan) seek(t ieType, from int, uma bool) int {
	for i := from; i < len(p.rows); i++ {
		if p.rows[i].ie == t {
			return i
		}
		if p.rows[i].presenceFor(uma) == mandatory {
			break
		}
	}
	return -1
}

var (
	errMissing = errors.New("missing")
	errOverrun = errors.New("runs past the end of the message")
	// errVoid is a well-formed IE that says nothing, so that its field stays zero.
	errVoid = errors.New("void")
)

// decodeField applies §9.4 to one field: it is set, left zero, or at fault.
func (p *plan) decodeField(f field, ies *received, v reflect.Value, uma bool) *Error {
	for _, part := range f.parts {
		err := part.decode(ies, v)
		if err == nil {
			continue
		}
		v.SetZero()
		return p.rows[part.row].judge(err, uma)
	}
	for _, part := range f.parts {
		ies[part.row].state = taken
	}
	return nil
}

func (pt part) decode(ies *received, v reflect.Value) error {
	switch ie := ies[pt.row]; {
	case ie.state == absent:
		return errMissing
	case ie.state == taken:
		return errVoid
	case ie.state == cutShort:
		return errOverrun
	case len(ie.value) < pt.size:
		return errCutShort
	default:
		if v.Kind() == reflect.Pointer && v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		return pt.parse(ie.value, reflect.Indirect(v))
	}
}

// judge says what an IE that could not be decoded does to its message.
func (r row) judge(err error, uma bool) *Error {
	switch presence := r.presenceFor(uma); {
	case presence == optional, errors.Is(err, errVoid):
		return nil
	case presence == mandatory && errors.Is(err, errOverrun):
		return ignored(TooShort, "%s: %v", r.ie, err)
	case presence == mandatory:
		return ignored(InvalidMandatory, "%s: %v", r.ie, err)
	case errors.Is(err, errMissing):
		return nil
	default:
		return ignored(ConditionalIE, "%s: %v", r.ie, err)
	}
}
