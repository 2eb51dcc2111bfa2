package gan

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ganc/ganc/internal/wire/ident"
)

// golden pairs a message with octets worked out from the tables and figures of
// clauses 10 and 11: the header without its Length Indicator, then a word for each IE.
type golden struct {
	message Message
	octets  string
}

const (
	imsi   ident.IMSI = "262420123456789"
	imsiIE            = "01082926241032547698 "
	tlli   ident.TLLI = 0xc1020304
	tmsiIE            = "0105f4c1020304 "
	laiIE             = "050562f2241234 "
)

var (
	tmsi   = ident.TMSI(0xc1020304).Mobile()
	lai    = ident.LAI{PLMN: ident.PLMN{MCC: "262", MNC: "42"}, LAC: 0x1234}
	addr   = netip.MustParseAddr("192.0.2.1")
	addr6  = netip.MustParseAddr("2001:db8::1")
	uplink = netip.AddrPortFrom(addr, 16384)
)

func octets(s string) []byte {
	return must(hex.DecodeString(strings.Join(strings.Fields(s), "")))
}

// frame puts a Length Indicator before the octets.
func frame(s string) []byte {
	b := octets(s)
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(b))), b...)
}

func diff(want, got Message) string {
	return cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}))
}

func goldenFrames() []golden { return slices.Concat(goldenRC, goldenCSR, goldenPSR, goldenRRC) }

func TestFrames(t *testing.T) {
	for _, g := range goldenFrames() {
		t.Run(Name(g.message), func(t *testing.T) {
			want := frame(g.octets)
			if got, err := Encode(g.message); err != nil || !bytes.Equal(got, want) {
				t.Errorf("encodes as\n%x, %v; want\n%x", got, err, want)
			}
			got, err := Decode(want)
			if d := diff(g.message, got); err != nil || d != "" {
				t.Errorf("decoding: %v\n%s", err, d)
			}
		})
	}
}

func TestDatagrams(t *testing.T) {
	var scratch Scratch // shared, to show that nothing of one datagram stays for the next
	for _, g := range goldenDatagrams {
		t.Run(Name(g.message), func(t *testing.T) {
			want := octets(g.octets)
			if got, err := AppendDatagram(nil, g.message); err != nil || !bytes.Equal(got, want) {
				t.Errorf("encodes as\n%x, %v; want\n%x", got, err, want)
			}
			got, err := DecodeDatagram(want, &scratch)
			if d := diff(g.message, got); err != nil || d != "" {
				t.Errorf("decoding: %v\n%s", err, d)
			}
		})
	}
}

func TestAll88MessagesAreDeclared(t *testing.T) {
	got, seen := map[Protocol]int{}, map[string]bool{}
	for _, c := range []catalogue{overTCP, overUDP} {
		for _, p := range c {
			m := p.newMessage()
			got[ProtocolOf(m)]++
			if seen[Name(m)] || !strings.HasPrefix(Name(m), ProtocolOf(m).String()) {
				t.Errorf("%T is misnamed %s", m, Name(m))
			}
			seen[Name(m)] = true
		}
	}
	// Tables 10.1.1, 10.2.1, 10.3.1 and 10.4.1.
	if d := cmp.Diff(map[Protocol]int{RC: 13, CSR: 29, PSR: 16, RRC: 30}, got); d != "" {
		t.Error(d)
	}
}

func TestGoldenOctetsCoverEveryIEOfEveryMessage(t *testing.T) {
	covered := map[string]bool{}
	for _, g := range slices.Concat(goldenFrames(), goldenDatagrams) {
		covered[Name(g.message)] = true
		for f, v := range structOf(g.message).Fields() {
			if !v.IsZero() || !f.IsExported() {
				covered[Name(g.message)+": "+f.Name] = true
			}
		}
	}
	for _, m := range slices.Concat(rcMessages, csrMessages, psrMessages, rrcMessages, datagrams) {
		if !covered[Name(m)] {
			t.Errorf("%s has no golden octets", Name(m))
		}
		for f := range reflect.TypeOf(m).Elem().Fields() {
			if !covered[Name(m)+": "+f.Name] {
				t.Errorf("%s has no golden octets with %s", Name(m), f.Name)
			}
		}
	}
}
