package gan

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/ganc/ganc/internal/wire/ident"
)

func TestReadFrameKeepsItsPlaceInTheStream(t *testing.T) {
	keepAlive, empty := octets("0002 0074"), octets("0000")
	longest := append(octets("0800"), make([]byte, 2048)...)
	tooLong := append(octets("0801"), make([]byte, 2049)...)
	stream := slices.Concat(keepAlive, empty, longest, tooLong, keepAlive)

	for _, r := range []io.Reader{bytes.NewReader(stream), iotest.OneByteReader(bytes.NewReader(stream))} {
		for i, want := range [][]byte{keepAlive, empty, longest, nil, keepAlive} {
			got, err := ReadFrame(r)
			if want == nil {
				if e := faultOf(t, err); e.Fault != TooLong || e.Status() != nil {
					t.Errorf("frame %d: %v, answered with %v", i, e, e.Status())
				}
			} else if err != nil || !bytes.Equal(got, want) {
				t.Errorf("frame %d is %x, %v", i, got, err)
			}
		}
		if _, err := ReadFrame(r); !errors.Is(err, io.EOF) {
			t.Errorf("at the end: %v", err)
		}
	}
}

func TestStreamThatEndsWithinAFrame(t *testing.T) {
	for _, s := range []string{"00", "0002", "000200", "ffff00"} {
		if _, err := ReadFrame(bytes.NewReader(octets(s))); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%s: %v", s, err)
		}
	}
}

func TestAppendKeepsWhatCameBefore(t *testing.T) {
	b, _ := Encode(&KeepAlive{})
	b, err := Append(b, &CSRRequest{Cause: EstablishSpeech})
	want := octets("00020074 00050180 3201e0")
	if err != nil || !bytes.Equal(b, want) {
		t.Errorf("got %x, %v", b, err)
	}
	if b, err = Append(b, &RRCRelease{}); err == nil || !bytes.Equal(b, want) {
		t.Errorf("after a failure: %x, %v", b, err)
	}
}

func TestTimesAreRoundedUp(t *testing.T) {
	got, err := Encode(&DiscoveryReject{TU3902: new(time.Millisecond)})
	if err != nil || !bytes.Equal(got, frame("0003 0c0100 18020001")) {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestWhatCannotBeEncoded(t *testing.T) {
	for want, m := range map[string]Message{
		"travels over UDP":                      &Unitdata{},
		"has 2049 octets; a frame holds 2048":   &CSRDownlinkDirectTransfer{NAS: make([]byte, 2044)},
		"longer than its length field":          &CSRDownlinkDirectTransfer{NAS: make([]byte, 1<<15)},
		"L3 Message (IE 26): value has 0":       &CSRDownlinkDirectTransfer{},
		"(IE 80): value 0 is reserved":          &RRCRelease{},
		"TU3902 Timer (IE 24): 24h0m0s is out":  &DiscoveryReject{TU3902: new(24 * time.Hour)},
		"-1s is out of range":                   &DiscoveryReject{TU3902: new(-time.Second)},
		"PSC: 512 is out of range":              &RegisterUpdateDownlink{IuCell: &IuCellDescription{PSC: 512}},
		"ARFCN:1024":                            &RegisterUpdateDownlink{Cell: &CellDescription{ARFCN: 1024}},
		"at most 32 characters":                 &RegisterUpdateDownlink{ServiceZone: &ServiceZone{1, strings.Repeat("z", 33)}},
		"is not an IMSI":                        &SynchronizationInformation{IMSI: "123"},
		"not decimal":                           &PSPage{Identity: ident.IMSI("26242x").Mobile()},
		"(IE 99): address is not set":           &RRCActivateChannel{Domain: DomainPS, PTCs: []PTC{{}}},
		"GAN PLMN List (IE 69): address is not": &RegisterRedirect{PLMNs: []PLMNInfo{{PLMN: lai.PLMN}}},
		"QoS (IE 38): QoS or PFI is out":        &PSRData{QoS: &QoS{PeakThroughput: 16}},
		"list has 256 items":                    &RRCDeactivateChannel{Domain: DomainPS, RABs: make([]RABID, 256)},
		"more than 28 bits":                     &CSRHandoverInformation{UTRANCells: []UTRANCell{{lai, 1 << 28}}},
		"2 modes need 1 steps":                  &CSRChannelModeModify{Multirate: &Multirate{Version: 1, Modes: 3}},
		"64 is out of range":                    &CSRChannelModeModify{Multirate: &Multirate{Version: 1, Modes: 3, Steps: []RateStep{{64, 0}}}},
	} {
		if _, err := Encode(m); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", Name(m), err, want)
		}
	}
	for _, m := range []Message{
		&KeepAlive{}, &RRCPDU{Payload: make([]byte, 1<<16)}, &DFCRequest{Rate: 2e9},
		&Unitdata{LLC: make([]byte, 1<<15)}, &Unitdata{PFI: new(PFI(128))}, &Unitdata{QoS: &QoS{RadioPriority: 4}},
	} {
		if b, err := AppendDatagram(nil, m); err == nil || b != nil {
			t.Errorf("%s is encoded as a datagram of %d octets, with error %v", Name(m), len(b), err)
		}
	}
}

func TestHandsetPortDespiteAnAddress(t *testing.T) {
	own := netip.AddrPortFrom(addr, 5000)
	for _, m := range []interface{ HandsetPort() uint16 }{
		&ActivateUTCRequest{Port: 5000}, &ActivateUTCRequest{Uplink: own},
		&ActivateUTCAck{Port: 5000}, &ActivateUTCAck{Uplink: own},
	} {
		if m.HandsetPort() != 5000 {
			t.Errorf("%+v gives port %d", m, m.HandsetPort())
		}
	}
}

func TestUMAHandsetMayLeaveOutLaterIEs(t *testing.T) {
	const request = "10" + imsiIE + "070112 6007000200000000bb 060102" + padding

	got, err := Decode(frame("01" + request))
	want := &RegisterRequest{IMSI: imsi, Classmark: Classmark{Access: AccessWLAN, GERAN: true}, MS: handset, Coverage: CoverageNone}
	if d := diff(want, got); err != nil || d != "" {
		t.Errorf("%v\n%s", err, d)
	}
	if _, err := Decode(frame("00" + request)); faultOf(t, err).Fault != InvalidMandatory {
		t.Errorf("from a GAN handset: %v", err)
	}
	if _, err := Decode(frame("0110 020100" + padding)); faultOf(t, err).Fault != InvalidMandatory {
		t.Errorf("with no IMSI: %v", err)
	}
}

func TestUMADiffersOnlyInTheDiscriminatorOfGARC(t *testing.T) {
	for _, g := range goldenFrames() {
		isRC, want := ProtocolOf(g.message) == RC, frame(g.octets)
		if IsUMA(want) {
			t.Errorf("%s is taken for UMA", Name(g.message))
		}
		if isRC {
			want[2] = 1
		}
		got, err := EncodeUMA(g.message)
		if err != nil || !bytes.Equal(got, want) || IsUMA(got) != isRC {
			t.Errorf("%s is %x, %v", Name(g.message), got, err)
		}
		if m, err := Decode(want); err != nil || diff(g.message, m) != "" {
			t.Errorf("%s decodes as %+v, %v", Name(g.message), m, err)
		}
	}
}

func TestFormat(t *testing.T) {
	for want, m := range map[string]Message{
		`GA-RC KEEP ALIVE`: &KeepAlive{},
		`GA-PSR-ACTIVATE-UTC-ACK TLLI=c1020304 Uplink=192.0.2.1:16384 Cause=success`:          &ActivateUTCAck{TLLI: tlli, Uplink: uplink},
		`GA-RC REGISTER REJECT Cause="network congestion" TU3907=1m0s`:                        &RegisterReject{TU3907: new(time.Minute)},
		`GA-RC DISCOVERY ACCEPT GANC="a\nb"`:                                                  &DiscoveryAccept{GANC: Host{FQDN: "a\nb"}},
		`GA-RC SYNCHRONIZATION INFORMATION IMSI="262420123456789" State={CSR=idle PSRActive}`: &SynchronizationInformation{imsi, State{PSRActive: true}},
		`GA-RRC SECURITY MODE COMPLETE Domain=PS MAC=(12 octets)`:                             &RRCSecurityModeComplete{DomainPS, mac},
		`GA-CSR DOWNLINK DIRECT TRANSFER NAS=(2 octets)`:                                      &CSRDownlinkDirectTransfer{octets("0521")},
		`GA-RRC ACTIVATE CHANNEL ACK Domain=PS PTCs=[{RAB=5 Cause="value 263"}]`:              &RRCActivateChannelAck{Domain: DomainPS, PTCs: []PTCAck{{RAB: 5, Cause: 263}}},
	} {
		if got := Format(m); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}
