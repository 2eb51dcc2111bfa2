package gan

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"

	"github.com/ganc/ganc/internal/wire/ident"
)

// coding turns the value part of an IE into a Go value and back. Octets beyond
// those that it knows are no error (§9.1).
type coding struct {
	size   int // the fewest octets; parse is given no fewer
	parse  func(b []byte, v reflect.Value) error
	append func(b []byte, v reflect.Value) ([]byte, error)
}

// irregular holds the types whose octets no tag can describe.
var irregular = map[reflect.Type]coding{
	reflect.TypeFor[ident.Mobile]():      typed(1, ident.ParseMobile, appendMobile),
	reflect.TypeFor[ident.IMSI]():        typed(minIMSILen, parseIMSI, appendIMSI),
	reflect.TypeFor[ident.LAI]():         typed(ident.LAILen, parseLAI, appendLAI),
	reflect.TypeFor[ident.RAI]():         typed(ident.RAILen, parseRAI, appendRAI),
	reflect.TypeFor[TAI]():               typed(ident.LAILen, parseTAI, appendTAI),
	reflect.TypeFor[GERANCell]():         typed(geranCellLen, parseGERANCell, appendGERANCell),
	reflect.TypeFor[UTRANCell]():         typed(utranCellLen, parseUTRANCell, appendUTRANCell),
	reflect.TypeFor[CellDescription]():   typed(2, parseCellDescription, appendCellDescription),
	reflect.TypeFor[SystemInformation](): typed(3, parseSystemInformation, appendSystemInformation),
	reflect.TypeFor[netip.Addr]():        typed(minAddrLen, parseAddr, appendAddr),
	reflect.TypeFor[RadioIdentity]():     typed(radioIdentityLen, parseRadioIdentity, appendRadioIdentity),
	reflect.TypeFor[APServiceName]():     typed(1, parseAPServiceName, appendAPServiceName),
	reflect.TypeFor[ServiceZone]():       typed(2, parseServiceZone, appendServiceZone),
	reflect.TypeFor[[]PLMNInfo]():        typed(1, parsePLMNList, appendPLMNList),
	reflect.TypeFor[Multirate]():         typed(2, parseMultirate, appendMultirate),
	reflect.TypeFor[QoS]():               typed(1, parseQoS, appendQoS),
}

// codingOf chooses the coding for a Go type in an IE.
func codingOf(t reflect.Type, ie ieType) coding {
	e, ok := elements[ie]
	if !ok {
		panic(fmt.Sprintf("gan: table 11.2.1 has no IE %d", ie))
	}
	if c, ok := irregular[t]; ok {
		return c
	}
	switch {
	case t == reflect.TypeFor[[]byte](), t.Kind() == reflect.String:
		return stringCoding(e.minLen)
	case t.Kind() == reflect.Array:
		return arrayCoding(t.Len())
	case t.Kind() == reflect.Slice && e.item != 0:
		return nestedCoding(newPlan(t.Elem()), e.item)
	case t.Kind() == reflect.Slice:
		return listCoding(codingOf(t.Elem(), ie), e.prefix)
	case t.Kind() == reflect.Struct:
		c := figureCoding(t)
		c.size = cmp.Or(e.minLen, c.size)
		return c
	default:
		return newNumber(t, e.bits, e.unit).coding()
	}
}

// typed makes a coding from functions that know their type.
func typed[T any](size int, parse func([]byte) (T, error), add func([]byte, T) ([]byte, error)) coding {
	return coding{
		size: size,
		parse: func(b []byte, v reflect.Value) (err error) {
			*pointerTo[T](v), err = parse(b)
			return err
		},
		append: func(b []byte, v reflect.Value) ([]byte, error) { return add(b, *pointerTo[T](v)) },
	}
}

func pointerTo[T any](v reflect.Value) *T { return v.Addr().Interface().(*T) }

// stringCoding is for text, and for octets that belong to another protocol.
func stringCoding(minLen int) coding {
	return coding{
		size: minLen,
		parse: func(b []byte, v reflect.Value) error {
			switch {
			case v.Kind() == reflect.String:
				v.SetString(string(b))
			case len(b) > 0:
				v.SetBytes(b)
			}
			return nil
		},
		append: func(b []byte, v reflect.Value) ([]byte, error) {
			if v.Kind() == reflect.String {
				return append(b, v.String()...), nil
			}
			return append(b, v.Bytes()...), nil
		},
	}
}

func arrayCoding(size int) coding {
	return coding{
		size: size,
		parse: func(b []byte, v reflect.Value) error {
			copy(v.Bytes(), b)
			return nil
		},
		append: func(b []byte, v reflect.Value) ([]byte, error) { return append(b, v.Bytes()...), nil },
	}
}
