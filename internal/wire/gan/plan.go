package gan

import (
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// plan is what the tags of a struct say, in the form that the encoder and
// decoder work from. A faulty declaration panics when the package is loaded.
type plan struct {
	of        reflect.Type
	header    []int // indices of the fields in the message header
	headerLen int
	rows      []row // the IEs in their order on the wire
	fields    []field
}

// maxRows bounds the IEs of one message, so that decoding needs no heap.
const maxRows = 32

// presence is that column of the tables in clause 10.
type presence string

const (
	mandatory   presence = "M"
	conditional presence = "C"
	optional    presence = "O"
)

// row is an IE's row in the table of a message.
type row struct {
	ie       ieType
	presence presence
	notInUMA bool
	minLen   int // with Type and Length
}

func (r row) presenceFor(uma bool) presence {
	if uma && r.notInUMA {
		return optional
	}
	return r.presence
}

// field ties a struct field to the row that it is read from. A netip.AddrPort
// has two rows, and may share its port's with a later field.
type field struct {
	index    []int
	optional bool
	parts    []part
}

type part struct {
	row int
	coding
}

func structOf(m Message) reflect.Value { return reflect.ValueOf(m).Elem() }

func (p *plan) newMessage() Message { return reflect.New(p.of).Interface().(Message) }

func newPlan(t reflect.Type) *plan {
	p := &plan{of: t}
	for f := range t.Fields() {
		switch tag := f.Tag.Get("ie"); tag {
		case "":
		case "header":
			p.header = append(p.header, f.Index[0])
			p.headerLen += int(f.Type.Size())
		default:
			p.declare(f, strings.Split(tag, ","))
		}
	}
	if len(p.rows) > maxRows {
		panic(fmt.Sprintf("gan: %s has more than %d IEs", t, maxRows))
	}
	return p
}

func (p *plan) declare(f reflect.StructField, tag []string) {
	r := row{presence: presence(tag[1]), notInUMA: slices.Contains(tag, "uma")}
	if !slices.Contains([]presence{mandatory, conditional, optional}, r.presence) {
		panic(fmt.Sprintf("gan: %s.%s has no presence", p.of, f.Name))
	}
	t := f.Type
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	whole := field{index: f.Index, optional: r.presence != mandatory}
	for i, number := range strings.Split(tag[0], "+") {
		r.ie = ieType(must(strconv.Atoi(number)))
		switch {
		case t == reflect.TypeFor[Host]():
			half := p.place(r, codingOf(t.Field(i).Type, r.ie))
			p.fields = append(p.fields, field{[]int{f.Index[0], i}, true, []part{half}})
		case t == reflect.TypeFor[netip.AddrPort]():
			whole.parts = append(whole.parts, p.place(r, endpointCoding(r.ie)))
		case slices.Contains(tag, "partial"):
			whole.parts = append(whole.parts, p.place(r, partialLAICoding))
		default:
			whole.parts = append(whole.parts, p.place(r, codingOf(t, r.ie)))
		}
	}
	if whole.parts != nil {
		p.fields = append(p.fields, whole)
	}
}

// place gives an IE its row. If it has one already, the later presence holds.
func (p *plan) place(r row, c coding) part {
	r.minLen = len(appendType(nil, r.ie)) + 1 + c.size
	i := p.rowOf(r.ie)
	if i < 0 {
		i, p.rows = len(p.rows), append(p.rows, r)
	}
	p.rows[i] = r
	return part{i, c}
}

func (p *plan) rowOf(t ieType) int {
	return slices.IndexFunc(p.rows, func(r row) bool { return r.ie == t })
}

func must[T any](v T, err error) T {
	if err != nil {
		panic("gan: faulty declaration: " + err.Error())
	}
	return v
}
