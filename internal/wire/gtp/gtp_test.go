package gtp_test

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ganc/ganc/internal/tshark"
	"github.com/ganc/ganc/internal/wire/gtp"
)

// ping is an echo reply as osmo-ggsn 1.9 tunnelled it.
const ping = "4500001cecfa00004001798a0a2d00010a2d00020000fffd00010001"

func octets(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func gpdu(sequenced bool, sequence uint16) gtp.Message {
	return gtp.Message{Type: gtp.TypeGPDU, TEID: 0x1234, Sequenced: sequenced, Sequence: sequence, Payload: octets(ping)}
}

var golden = []struct {
	name, octets string
	message      gtp.Message
	parseOnly    bool
}{
	{"plain", "30ff001c 00001234" + ping, gpdu(false, 0), false},
	{"from osmo-ggsn", "32ff0020 00001234 00000000" + ping, gpdu(true, 0), false},
	{"numbered", "32ff0020 00001234 fffe0000" + ping, gpdu(true, 0xfffe), false},
	{"echo request", "32010004 00000000 00070000", gtp.EchoRequest(7), false},
	{"echo response", "32020006 00000000 00070000 0e00", gtp.EchoResponse(7), false},
	{"supported extensions", "321f0008 00000000 00000000 8d0285c0", gtp.SupportedExtensions(), false},
	{"fields without their flags", "31ff0020 00001234 111122c0" + ping, gpdu(false, 0), true},
	{"two extensions", "36ff002c 00001234 000500c0 01000120 0200000000000000" + ping, gpdu(true, 5), true},
	{"trailing octets", "30ff001c 00001234" + ping + "0000", gpdu(false, 0), true},
}

func TestGoldenOctets(t *testing.T) {
	for _, c := range golden {
		got, err := gtp.Parse(octets(c.octets))
		if diff := cmp.Diff(c.message, got, cmpopts.EquateEmpty()); err != nil || diff != "" {
			t.Errorf("%s: parsing: %v\n%s", c.name, err, diff)
		}
		if diff := cmp.Diff(octets(c.octets), c.message.Append(nil)); !c.parseOnly && diff != "" {
			t.Errorf("%s: appending:\n%s", c.name, diff)
		}
	}
}

func TestBadMessagesAreRefused(t *testing.T) {
	for s, want := range map[string]error{
		"30ff0000 000012":                     gtp.ErrTruncated,
		"30ff0002 00001234 45":                gtp.ErrTruncated,
		"32ff0002 00001234 0000":              gtp.ErrTruncated,
		"34ff0004 00001234 000000c0":          gtp.ErrTruncated,
		"34ff0008 00001234 000000c0 00000000": gtp.ErrTruncated,
		"34ff0008 00001234 000000c0 02000000": gtp.ErrTruncated,
		"34ff0008 00001234 000000c1 01000000": gtp.ErrExtension,
		"48ff0000 00001234":                   gtp.ErrVersion,
		"20ff0000 00001234":                   gtp.ErrVersion,
	} {
		if _, err := gtp.Parse(octets(s)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", s, err, want)
		}
	}
}

func TestTsharkReadsWhatWeSend(t *testing.T) {
	cases := []struct {
		message      []byte
		field, value string
	}{
		{gpdu(false, 0).Append(nil), "ip.dst", "10.45.0.2"},
		{gpdu(true, 9).Append(nil), "gtp.seq_number", "0x0009"},
		{gtp.EchoResponse(7).Append(nil), "gtp.recovery", "0"},
		{gtp.SupportedExtensions().Append(nil), "gtp.ext_hdr_type", "133,192"},
		{gtp.ErrorIndication{TEID: 5, Peer: netip.MustParseAddr("192.0.2.1")}.Append(nil), "gtp.gsn_ipv4", "192.0.2.1"},
		{gtp.ErrorIndication{TEID: 5, Peer: netip.MustParseAddr("2001:db8::1")}.Append(nil), "gtp.gsn_ipv6", "2001:db8::1"},
	}
	var messages [][]byte
	var fields []string
	for _, c := range cases {
		messages, fields = append(messages, c.message), append(fields, c.field)
	}
	for i, p := range tshark.Dissect(t, "gtp", messages, fields...) {
		if c := cases[i]; p.Complaints != "" || p.Fields[c.field] != c.value {
			t.Errorf("%x: tshark read %+v, want %s = %s", c.message, p, c.field, c.value)
		}
	}
}

func TestRelayingDoesNotAllocate(t *testing.T) {
	in, out := gpdu(true, 1).Append(nil), make([]byte, 0, 64)
	if n := testing.AllocsPerRun(10, func() {
		m, _ := gtp.Parse(in)
		out = m.Append(out[:0])
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range golden {
		f.Add(octets(c.octets))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := gtp.Parse(b)
		if err != nil {
			return
		}
		again, err := gtp.Parse(m.Append(nil))
		if diff := cmp.Diff(m, again); err != nil || diff != "" {
			t.Errorf("round trip: %v\n%s", err, diff)
		}
	})
}

func FuzzParseErrorIndication(f *testing.F) {
	f.Add(octets("1000000005 850004c0000201"))
	f.Add(octets("0e00 1000000005 85001020010db8000000000000000000000001"))
	f.Add(octets("1000000005 850005c0000201"))
	f.Fuzz(func(t *testing.T, b []byte) {
		e, err := gtp.ParseErrorIndication(b)
		if err != nil {
			return
		}
		m, _ := gtp.Parse(e.Append(nil))
		if again, err := gtp.ParseErrorIndication(m.Payload); err != nil || again != e {
			t.Errorf("%v came back as %v, %v", e, again, err)
		}
	})
}
