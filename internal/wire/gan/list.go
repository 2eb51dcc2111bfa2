package gan

import (
	"errors"
	"fmt"
	"math"
	"reflect"
)

// prefix is the octet that comes before the items of a list.
type prefix uint8

const (
	noPrefix      prefix = iota
	count                // the number of items
	discriminator        // how cells are identified: always 0, in full (§11.2.15, §11.2.66)
)

const discriminatorMask = 0x0f

var errCount = errors.New("list has fewer items than it says")

func appendCount(b []byte, n int) ([]byte, error) {
	if n > math.MaxUint8 {
		return nil, fmt.Errorf("list has %d items, and holds %d", n, math.MaxUint8)
	}
	return append(b, byte(n)), nil
}

// grow adds a zero item to the slice v and returns it.
func grow(v reflect.Value) reflect.Value {
	v.Set(reflect.Append(v, reflect.Zero(v.Type().Elem())))
	return v.Index(v.Len() - 1)
}

// list is a run of items of one size.
type list struct {
	item   coding
	prefix prefix
}

func listCoding(item coding, p prefix) coding {
	l := list{item, p}
	if p == noPrefix {
		return coding{item.size, l.parse, l.append}
	}
	return coding{1, l.parse, l.append}
}

func (l list) parse(b []byte, v reflect.Value) error {
	var n int
	switch l.prefix {
	case noPrefix:
		n = len(b) / l.item.size
	case count:
		n, b = int(b[0]), b[1:]
	case discriminator:
		if d := b[0] & discriminatorMask; d != 0 {
			return fmt.Errorf("cell identification discriminator is %d, not 0", d)
		}
		n, b = (len(b)-1)/l.item.size, b[1:]
	}
	if len(b) < n*l.item.size {
		return errCount
	}
	for i := range n {
		if err := l.item.parse(b[i*l.item.size:][:l.item.size], grow(v)); err != nil {
			return err
		}
	}
	return nil
}

func (l list) append(b []byte, v reflect.Value) (_ []byte, err error) {
	switch l.prefix {
	case count:
		b, err = appendCount(b, v.Len())
	case discriminator:
		b = append(b, 0)
	}
	for i := 0; i < v.Len() && err == nil; i++ {
		b, err = l.item.append(b, v.Index(i))
	}
	return b, err
}

// nested is a count and then that many IEs of one type, each made of IEs
// (§11.2.89 to §11.2.102). A fault in one makes the whole list incorrect.
type nested struct {
	plan *plan
	item ieType
}

func nestedCoding(p *plan, item ieType) coding {
	n := nested{p, item}
	return coding{1, n.parse, n.append}
}

func (n nested) parse(b []byte, v reflect.Value) error {
	want, b := int(b[0]), b[1:]
	for v.Len() < want {
		t, rest, _ := cutField(b)
		value, rest, ok := cutValue(rest)
		if !ok {
			return errCount
		}
		if b = rest; ieType(t) != n.item {
			continue // §9.4
		}
		if err := n.plan.decode(value, grow(v), false); err != nil {
			return fmt.Errorf("item %d: %s", v.Len(), err.detail)
		}
	}
	return nil
}

func (n nested) append(b []byte, v reflect.Value) ([]byte, error) {
	b, err := appendCount(b, v.Len())
	for i := 0; i < v.Len() && err == nil; i++ {
		b, err = appendIE(b, n.item, coding{append: n.plan.append}, v.Index(i))
	}
	return b, err
}
