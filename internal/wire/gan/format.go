package gan

import (
	"fmt"
	"reflect"
	"strings"
)

// Format returns a message as one line for a log: its name, then its fields.
// Of an octet string it gives only the length, so that no user data, NAS
// message or authentication value is logged.
func Format(m Message) string {
	return strings.Join(append([]string{Name(m)}, formatFields(structOf(m))...), " ")
}

// formatFields leaves out absent IEs, and flags that are not set.
func formatFields(v reflect.Value) []string {
	var words []string
	for f, value := range v.Fields() {
		presence := strings.Split(f.Tag.Get("ie")+",", ",")[1]
		mayLack := presence == string(optional) || presence == string(conditional)
		switch {
		case !f.IsExported(), (mayLack || value.Kind() == reflect.Pointer) && isAbsent(value):
		case value.Kind() == reflect.Bool && presence == "":
			if value.Bool() {
				words = append(words, f.Name)
			}
		default:
			words = append(words, f.Name+"="+formatValue(reflect.Indirect(value)))
		}
	}
	return words
}

func formatValue(v reflect.Value) string {
	if s, ok := reflect.TypeAssert[fmt.Stringer](v); ok {
		if text := s.String(); strings.ContainsFunc(text, needsQuotes) {
			return fmt.Sprintf("%q", text)
		}
		return s.String()
	}
	switch v.Kind() {
	case reflect.String:
		return fmt.Sprintf("%q", v)
	case reflect.Struct:
		return "{" + strings.Join(formatFields(v), " ") + "}"
	case reflect.Slice, reflect.Array:
		if v.Type().Elem() == reflect.TypeFor[byte]() {
			return fmt.Sprintf("(%d octets)", v.Len())
		}
		items := make([]string, v.Len())
		for i := range items {
			items[i] = formatValue(v.Index(i))
		}
		return "[" + strings.Join(items, " ") + "]"
	default:
		return fmt.Sprint(v)
	}
}

func needsQuotes(r rune) bool { return r <= ' ' || r > '~' || r == '"' }
