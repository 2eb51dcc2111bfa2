package sccp

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ganc/ganc/internal/tshark"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

var (
	ganc, sgsn = Address{187, RANAP}, Address{188, RANAP}
	payload    = unhex("20010003000000") // RANAP, so that tshark can read on
)

// golden's CC, RLSD, DT1 and UDT have the headers that osmo-sgsn 1.9 sends.
var golden = []struct {
	octets  string
	message Message
}{
	{"01 2bff65 02 0206 0443bc008e 040443bb008e 0f0720010003000000 00", Message{Type: CR, Source: 0x65ff2b, Called: sgsn, Calling: ganc, Data: payload}},
	{"01 2bff65 02 0200 0443bc008e", Message{Type: CR, Source: 0x65ff2b, Called: sgsn}},
	{"02 2bff65 000001 02 01 030443bc008e 00", Message{Type: CC, Destination: 0x65ff2b, Source: 0x010000, Called: sgsn}},
	{"03 2bff65 03 00", Message{Type: CREF, Destination: 0x65ff2b, Cause: 3}},
	{"04 2bff65 000001 0d 00", Message{Type: RLSD, Destination: 0x65ff2b, Source: 0x010000, Cause: ReleaseInactivity}},
	{"05 000001 2bff65", Message{Type: RLC, Destination: 0x010000, Source: 0x65ff2b}},
	{"06 2bff65 00 01 0720010003000000", Message{Type: DT1, Destination: 0x65ff2b, Data: payload}},
	{"06 2bff66 01 01 0120", Message{Type: DT1, Destination: 0x66ff2b, More: true, Data: payload[:1]}},
	{"09 00 03070b 0443bb008e 0443bc008e 0720010003000000", Message{Type: UDT, Called: ganc, Calling: sgsn, Data: payload}},
	{"0f 2bff65 01", Message{Type: ERR, Destination: 0x65ff2b, Cause: ErrorInconsistentSource}},
	{"10 000001 2bff65 02 0000 00", Message{Type: IT, Destination: 0x010000, Source: 0x65ff2b}},
}

func TestGolden(t *testing.T) {
	for _, c := range golden {
		got, err := Parse(unhex(c.octets))
		if diff := cmp.Diff(c.message, got); err != nil || diff != "" {
			t.Errorf("Parse(%s): %v (-want +got)\n%s", c.octets, err, diff)
		}
		if b, err := c.message.Marshal(); err != nil || !bytes.Equal(b, unhex(c.octets)) {
			t.Errorf("Marshal = %x, %v; want %s", b, err, c.octets)
		}
	}
}

func TestTsharkAgreesWithGolden(t *testing.T) {
	var messages [][]byte
	for _, c := range golden {
		messages = append(messages, unhex(c.octets))
	}
	names := []string{
		"sccp.message_type", "sccp.dlr", "sccp.slr", "sccp.called.pc", "sccp.called.ssn", "sccp.calling.pc", "sccp.more",
		"sccp.release_cause", "sccp.refusal_cause", "sccp.error_cause",
	}
	for i, packet := range tshark.Dissect(t, "sccp", messages, names...) {
		number := func(names ...string) (n uint32) {
			for _, name := range names {
				_, _ = fmt.Sscan(packet.Fields["sccp."+name], &n) // an absent field leaves n alone
			}
			return n
		}
		got := Message{
			Type: Type(number("message_type")), Destination: Reference(number("dlr")), Source: Reference(number("slr")),
			Called:  Address{PointCode(number("called.pc")), SSN(number("called.ssn"))},
			Calling: Address{PointCode: PointCode(number("calling.pc"))},
			Cause:   Cause(number("release_cause", "refusal_cause", "error_cause")), More: number("more") == 1,
		}
		diff := cmp.Diff(golden[i].message, got, cmpopts.IgnoreFields(Message{}, "Data", "Calling.SSN"))
		if diff != "" || packet.Complaints != "" {
			t.Errorf("%s: %s (-ours +tshark's)\n%s", golden[i].octets, packet.Complaints, diff)
		}
	}
}

func TestParsePassesOverWhatWeDoNotUse(t *testing.T) {
	for octets, want := range map[string]Message{
		// An empty optional part, as osmo-sgsn sends it.
		"04 010000 020000 00 01 00": {Type: RLSD, Destination: 1, Source: 2},
		// Importance, then data.
		"04 010000 020000 00 01 120105 0f01aa 00": {Type: RLSD, Destination: 1, Source: 2, Data: []byte{0xaa}},
		// No point codes, and a global title.
		"09 80 030509 02428e 04068e0021 01aa": {Type: UDT, Called: Address{SSN: RANAP}, Calling: Address{SSN: RANAP}, Data: []byte{0xaa}},
	} {
		got, err := Parse(unhex(octets))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("Parse(%s): %v (-want +got)\n%s", octets, err, diff)
		}
	}
}

func TestParseRefusesBadMessages(t *testing.T) {
	for octets, want := range map[string]string{
		"":                         "empty",
		"11 00":                    "unknown SCCP message type 0x11",
		"05 000001 2bff":           "cut short",
		"06 2bff65 00":             "cut short",
		"06 2bff65 00 00 01aa":     "null pointer",
		"06 2bff65 00 01 02aa":     "cut short",
		"03 2bff65 00 05":          "cut short",
		"03 2bff65 00 01 0f":       "cut short",
		"01 2bff65 02 0200 0243bc": "address is cut short",
	} {
		if _, err := Parse(unhex(octets)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%s) = %v, want an error with %q", octets, err, want)
		}
	}
}

func TestMarshalRefusesTooMuchData(t *testing.T) {
	if b, err := (Message{Type: UDT, Data: make([]byte, MaxData+1)}).Marshal(); err == nil {
		t.Errorf("Marshal = %x, want an error", b)
	}
}

func TestPointCodes(t *testing.T) {
	for text, want := range map[string]PointCode{"0.23.3": 187, "7.255.7": 16383, "0.0.0": 0} {
		var got PointCode
		if err := got.UnmarshalText([]byte(text)); err != nil || got != want || got.String() != text {
			t.Errorf("%s is read as %d (%v): %v", text, got, got, err)
		}
	}
	if got, err := ParsePointCode("187"); err != nil || got != 187 {
		t.Errorf("187 is read as %d: %v", got, err)
	}
	for _, text := range []string{"", "0.23", "8.0.0", "0.256.0", "0.0.8", "16384", "0.23.3.1", "a.b.c", "-1"} {
		if got, err := ParsePointCode(text); err == nil {
			t.Errorf("%q is accepted as %v", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range golden {
		f.Add(unhex(c.octets))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Parse(b)
		if err != nil {
			return
		}
		if b, err = m.Marshal(); err != nil {
			t.Fatal(err)
		}
		if again, err := Parse(b); err != nil || !cmp.Equal(m, again, cmpopts.EquateEmpty()) {
			t.Fatalf("%+v comes back as %+v: %v", m, again, err)
		}
	})
}

func FuzzParsePointCode(f *testing.F) {
	f.Add("0.23.3")
	f.Add("16383")
	f.Fuzz(func(t *testing.T, s string) {
		pc, err := ParsePointCode(s)
		if again, _ := ParsePointCode(pc.String()); err == nil && again != pc {
			t.Fatalf("%q is %d, but %v is %d", s, pc, pc, again)
		}
	})
}
