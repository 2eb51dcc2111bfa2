package gan

import (
	"bytes"
	"errors"
	"strings"
	"testing"
)

// checkRefusal checks that an error is one of clause 9, and that its answer can be sent.
func checkRefusal(t *testing.T, err error) {
	t.Helper()
	if status := faultOf(t, err).Status(); status != nil {
		if _, err := Encode(status); err != nil {
			t.Fatal(err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, g := range goldenFrames() {
		f.Add(octets(g.octets))
	}
	f.Add(octets("0110" + imsiIE + "070112"))
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := Decode(append([]byte{byte(len(b) >> 8), byte(len(b))}, b...))
		if err != nil {
			checkRefusal(t, err)
			return
		}
		if line := Format(m); strings.ContainsAny(line, "\r\n") {
			t.Errorf("%q is not one line", line)
		}
		again, err := Encode(m)
		if err != nil {
			if strings.Contains(err.Error(), "a frame holds") { // a short IE is sent at full length
				return
			}
			t.Fatal(err)
		}
		got, err := Decode(again)
		if d := diff(m, got); err != nil || d != "" {
			t.Errorf("%x is sent on as %x: %v\n%s", b, again, err, d)
		}
	})
}

func FuzzDecodeDatagram(f *testing.F) {
	for _, g := range goldenDatagrams {
		f.Add(octets(g.octets))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		m, err := DecodeDatagram(b, new(Scratch))
		if err != nil {
			checkRefusal(t, err)
			return
		}
		again, err := AppendDatagram(nil, m)
		if err != nil {
			t.Fatal(err)
		}
		got, err := DecodeDatagram(again, new(Scratch))
		if d := diff(m, got); err != nil || d != "" {
			t.Errorf("%x is sent on as %x: %v\n%s", b, again, err, d)
		}
		if ProtocolOf(m) == PSR {
			if declared, _ := appendByPlan(nil, m); !bytes.Equal(again, declared) {
				t.Errorf("encoded as %x, but declared as %x", again, declared)
			}
		}
	})
}

func FuzzReadFrame(f *testing.F) {
	f.Add(octets("00020074 0000 00050180 3201e0 0002"))
	f.Add(append(octets("0801"), make([]byte, 2060)...))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for r := bytes.NewReader(stream); ; {
			rest := stream[len(stream)-r.Len():]
			got, err := ReadFrame(r)
			if _, skipped := errors.AsType[*Error](err); err != nil && !skipped {
				return
			}
			want := rest[:2+int(rest[0])<<8+int(rest[1])]
			if len(rest)-r.Len() != len(want) || err == nil && !bytes.Equal(got, want) {
				t.Fatalf("read %x, %v; want %x", got, err, want)
			}
		}
	})
}

func BenchmarkUserData(b *testing.B) {
	payload, buffer, scratch := make([]byte, 1400), make([]byte, 0, 1500), new(Scratch)
	for name, encode := range map[string]func() ([]byte, error){
		"UNITDATA": func() ([]byte, error) { return AppendDatagram(buffer, &Unitdata{TLLI: tlli, QoS: &qos, LLC: payload}) },
		"PDU":      func() ([]byte, error) { return AppendDatagram(buffer, &RRCPDU{TEID: 1, Payload: payload}) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				datagram, _ := encode()
				if _, err := DecodeDatagram(datagram, scratch); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
