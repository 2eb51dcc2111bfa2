package ident

import (
	"encoding/hex"
	"testing"
)

func TestMobileIdentityOctets(t *testing.T) {
	for octets, want := range map[string]Mobile{
		"0910100000000010":   IMSI("001010000000001").Mobile(),
		"21261021436587f9":   IMSI("26201123456789").Mobile(),
		"f4c0010203":         TMSI(0xc0010203).Mobile(),
		"3345554555655565f6": {Kind: KindIMEISV, Digits: "3545554555655566"},
		"f0":                 {},
	} {
		if got := hex.EncodeToString(want.Append(nil)); got != octets {
			t.Errorf("%v encodes as %s, want %s", want, got, octets)
		}
		b, _ := hex.DecodeString(octets)
		if got, err := ParseMobile(b); got != want || err != nil {
			t.Errorf("%s decodes as %v, %v; want %v", octets, got, err, want)
		}
	}
}

func TestBadMobileIdentitiesAreRefused(t *testing.T) {
	for _, octets := range []string{"", "f4c001", "0910", "09101a0000000010", "0910f00000000010", "091010000000001011", "07"} {
		b, _ := hex.DecodeString(octets)
		if got, err := ParseMobile(b); err == nil {
			t.Errorf("%q decodes as %v", octets, got)
		}
	}
}

func TestRoutingAreaOctets(t *testing.T) {
	for octets, want := range map[string]RAI{
		"00f110001705": {LAI{PLMN{"001", "01"}, 23}, 5},
		"130062fffe00": {LAI{PLMN{"310", "260"}, 0xfffe}, 0},
	} {
		if got := hex.EncodeToString(want.Append(nil)); got != octets {
			t.Errorf("%v encodes as %s, want %s", want, got, octets)
		}
		b, _ := hex.DecodeString(octets)
		if got, err := ParseRAI(b); got != want || err != nil {
			t.Errorf("%s decodes as %v, %v; want %v", octets, got, err, want)
		}
	}
}

// The example of TS 44.318 §8a.6.2.
func TestTBCDEndsWithTheFiller(t *testing.T) {
	if got := hex.EncodeToString(AppendTBCD(nil, "123456789098765")); got != "21436587098967f5" {
		t.Errorf("got %s", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{0x09, 0x10, 0x10, 0, 0, 0, 0, 0x10})
	f.Add([]byte{0xf4, 1, 2, 3, 4})
	f.Fuzz(func(t *testing.T, b []byte) {
		if m, err := ParseMobile(b); err == nil {
			if again, err := ParseMobile(m.Append(nil)); again != m || err != nil {
				t.Errorf("%v comes back as %v, %v", m, again, err)
			}
		}
		if r, err := ParseRAI(b); err == nil && string(r.Append(nil)) != string(b[:RAILen]) {
			t.Errorf("%x comes back as %x", b[:RAILen], r.Append(nil))
		}
	})
}
