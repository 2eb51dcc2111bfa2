package sndcp

import (
	"bytes"
	"encoding/hex"
	"errors"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ganc/ganc/internal/tshark"
)

func octets(s string) []byte {
	b, err := hex.DecodeString(s)
	if err != nil {
		panic(err)
	}
	return b
}

const echoReply = "4500001cf917000040016d6d0a2d00010a2d00020000fffd00010001"

// The first was sent by osmo-sgsn.
var golden = map[string]Unitdata{
	"65000000" + echoReply: {NSAPI: 5, Data: octets(echoReply)},
	"7f000abc01":           {NSAPI: 15, Number: 0xabc, More: true, Data: []byte{1}},
	"26ffff02":             {NSAPI: 6, Number: 0xfff, Segment: 15, Data: []byte{2}},
}

func TestGoldenPDUs(t *testing.T) {
	for text, want := range golden {
		if got := hex.EncodeToString(want.Append(nil)); got != text {
			t.Errorf("encoded %s, want %s", got, text)
		}
		got, err := Parse(octets(text))
		if diff := cmp.Diff(want, got); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestFaultsAreToldApart(t *testing.T) {
	for text, want := range map[string]error{
		"2510":     ErrTruncated,
		"650000":   ErrTruncated,
		"45000000": ErrAcknowledged,
		"65010000": ErrCompressed,
		"65001000": ErrFirst,
		"250000":   ErrFirst,
	} {
		if _, err := Parse(octets(text)); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", text, err, want)
		}
	}
}

func TestTsharkReassemblesOurSegments(t *testing.T) {
	segments, err := Segment(5, 300, octets(echoReply), 14)
	if err != nil || len(segments) != 3 {
		t.Fatalf("%d segments: %v", len(segments), err)
	}
	var pdus [][]byte
	for _, s := range segments {
		pdus = append(pdus, s.Append(nil))
	}
	packets := tshark.Dissect(t, "sndcp", pdus, "sndcp.segment", "sndcp.npdu", "icmp.checksum.status")
	for i, p := range packets {
		if p.Fields["sndcp.segment"] != strconv.Itoa(i) || p.Fields["sndcp.npdu"] != "300" || p.Complaints != "" {
			t.Errorf("segment %d: tshark reads %v", i, p)
		}
	}
	if got := packets[2].Fields["icmp.checksum.status"]; got != "1" {
		t.Errorf("tshark finds no good ICMP checksum in the N-PDU: %q", got)
	}
}

func TestSegmentsFitAndJoinInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		packet := bytes.Repeat(octets(echoReply), 60)[:rapid.IntRange(1, 1520).Draw(t, "length")]
		n201 := rapid.IntRange(140, 1520).Draw(t, "N201-U")
		segments, err := Segment(5, 7, packet, n201)
		if err != nil {
			t.Fatal(err)
		}
		var r Reassembler
		r.Add(Unitdata{NSAPI: 5, Number: 6, Segment: 1, Data: []byte("the rest was lost")})
		for i, s := range rapid.Permutation(segments).Draw(t, "order") {
			if n := len(s.Append(nil)); n > n201 || s.More && n < n201 {
				t.Fatalf("segment %d has %d octets", s.Segment, n)
			}
			got, whole := r.Add(s)
			if whole != (i == len(segments)-1) || whole && !bytes.Equal(got, packet) {
				t.Fatalf("after %d of %d segments: %x, %t", i+1, len(segments), got, whole)
			}
		}
	})
}

func TestSixteenSegmentsAreTheMost(t *testing.T) {
	const most = 136 + 15*137
	for length, want := range map[int]error{most: nil, most + 1: ErrTooLong} {
		if _, err := Segment(5, 0, make([]byte, length), 140); !errors.Is(err, want) {
			t.Errorf("%d octets: %v, want %v", length, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range golden {
		f.Add(octets(text), octets("25100002"))
	}
	f.Fuzz(func(t *testing.T, a, b []byte) {
		var r Reassembler
		for _, pdu := range [][]byte{a, b} {
			u, err := Parse(pdu)
			if err != nil {
				continue
			}
			if again := u.Append(nil); !bytes.Equal(again[1:], pdu[1:]) {
				t.Errorf("%x encodes again as %x", pdu, again)
			}
			if packet, whole := r.Add(u); whole && !bytes.Contains(packet, u.Data) {
				t.Errorf("N-PDU %x lacks its segment %x", packet, u.Data)
			}
		}
	})
}
