package gan

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// span is a run of bits, counted from the top of a value's first octet.
type span struct{ offset, width int }

// firstOctet is the number that the figures of §11.2 give to a value's first octet.
const firstOctet = 3

// parseSpan reads "3.4-3.1", octet 3 bit 4 to octet 3 bit 1, or the single bit "3.5".
func parseSpan(s string) span {
	offset := func(s string) int {
		var octet, bit int
		must(fmt.Sscanf(s, "%d.%d", &octet, &bit))
		return 8*(octet-firstOctet) + 8 - bit
	}
	first, last, _ := strings.Cut(s, "-")
	return span{offset(first), offset(cmp.Or(last, first)) - offset(first) + 1}
}

// end is the number of octets that hold the span.
func (s span) end() int { return (s.offset + s.width + 7) / 8 }

func (s span) max() uint64 { return 1<<s.width - 1 }

// spare is the number of bits that follow the span in its last octet.
func (s span) spare() int { return 8*s.end() - s.offset - s.width }

func (s span) get(b []byte) uint64 {
	var n uint64
	for _, octet := range b[s.offset/8 : s.end()] {
		n = n<<8 | uint64(octet)
	}
	return n >> s.spare() & s.max()
}

// put sets bits that were zero.
func (s span) put(b []byte, n uint64) {
	n = n & s.max() << s.spare()
	for i := s.end() - 1; n != 0; i, n = i-1, n>>8 {
		b[i] |= byte(n)
	}
}

// append appends a value that has nothing but this span.
func (s span) append(b []byte, n uint64) []byte {
	start := len(b)
	b = append(b, make([]byte, s.end())...)
	s.put(b[start:], n)
	return b
}

// restricted is an enumeration whose other values clause 11 calls reserved.
// They make an IE syntactically incorrect (§9.1).
type restricted interface{ reserved() bool }

// number is a flag, an enumeration, a count or a time, held in a span.
type number struct {
	span
	unit       uint64
	inverted   bool // a flag that is 0 when true
	restricted bool
}

func newNumber(t reflect.Type, bits string, unit uint64) number {
	bits, inverted := strings.CutSuffix(bits, ",inverted")
	return number{parseSpan(bits), max(unit, 1), inverted, t.Implements(reflect.TypeFor[restricted]())}
}

func (n number) read(b []byte, v reflect.Value) error {
	switch raw := n.get(b); {
	case v.Kind() == reflect.Bool:
		v.SetBool(raw != 0 != n.inverted)
	case v.CanInt():
		v.SetInt(int64(raw * n.unit))
	default:
		v.SetUint(raw * n.unit)
	}
	return n.check(v)
}

func (n number) write(b []byte, v reflect.Value) error {
	var value uint64
	switch {
	case v.CanInt():
		value = uint64(v.Int())
	case v.CanUint():
		value = v.Uint()
	case v.Bool() != n.inverted:
		value = 1
	}
	if value > n.max()*n.unit {
		return fmt.Errorf("%v is out of range", v)
	}
	n.put(b, (value+n.unit-1)/n.unit)
	return n.check(v)
}

func (n number) check(v reflect.Value) error {
	if n.restricted && v.Addr().Interface().(restricted).reserved() {
		return fmt.Errorf("value %d is reserved", v.Uint())
	}
	return nil
}

func (n number) coding() coding {
	return coding{
		size:  n.end(),
		parse: n.read,
		append: func(b []byte, v reflect.Value) ([]byte, error) {
			start := len(b)
			b = append(b, make([]byte, n.end())...)
			return b, n.write(b[start:], v)
		},
	}
}

// varying is a figure whose first fields say how many octets it has.
type varying interface{ octets() int }

// figure is a struct of numbers, each tagged with its place in a figure of §11.2.
type figure struct {
	numbers []number
	size    int
}

func figureCoding(t reflect.Type) coding {
	var fig figure
	for f := range t.Fields() {
		unit := must(time.ParseDuration(cmp.Or(f.Tag.Get("unit"), "0")))
		n := newNumber(f.Type, f.Tag.Get("bits"), uint64(unit))
		fig.numbers, fig.size = append(fig.numbers, n), max(fig.size, n.end())
	}
	return coding{fig.size, fig.parse, fig.append}
}

func (fig figure) parse(b []byte, v reflect.Value) error {
	shape, varies := reflect.TypeAssert[varying](v.Addr())
	for i, n := range fig.numbers {
		switch {
		case varies && n.end() > shape.octets():
		case n.end() <= len(b):
			if err := n.read(b, v.Field(i)); err != nil {
				return err
			}
		case varies:
			return errCutShort
		}
	}
	return nil
}

func (fig figure) append(b []byte, v reflect.Value) ([]byte, error) {
	start := len(b)
	b = append(b, make([]byte, fig.size)...)
	for i, n := range fig.numbers {
		if err := n.write(b[start:], v.Field(i)); err != nil {
			return nil, fmt.Errorf("%s: %w", v.Type().Field(i).Name, err)
		}
	}
	if shape, varies := reflect.TypeAssert[varying](v.Addr()); varies {
		b = b[:start+shape.octets()]
	}
	return b, nil
}
