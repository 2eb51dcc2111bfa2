package ns

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/ganc/ganc/internal/tshark"
	"github.com/ganc/ganc/internal/wire/gbtlv"
)

var (
	v4 = Endpoint{netip.MustParseAddrPort("127.0.0.10:23001"), 1, 1}
	v6 = Endpoint{netip.MustParseAddrPort("[2001:db8::1]:23000"), 2, 3}

	sameAddrs = cmp.Options{cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}), cmpopts.EquateEmpty()}
)

var golden = []struct {
	pdu    PDU
	octets string
	info   string // tshark's summary
}{
	{PDU{Type: Reset, Cause: new(CauseOAMIntervention), NSVCI: 100, NSEI: 101}, "020081010182006404820065", "NS_RESET, Cause: O&M intervention, NS VCI: 0x64, NSEI 101"},
	{PDU{Type: ResetAck, NSVCI: 100, NSEI: 100}, "030182006404820064", "NS_RESET_ACK, NS VCI: 0x64, NSEI 100"},
	{PDU{Type: BlockAck, NSVCI: 100}, "0501820064", "NS_BLOCK_ACK, NS VCI: 0x64"},
	{PDU{Type: Unblock}, "06", "NS_UNBLOCK"},
	{PDU{Type: UnblockAck}, "07", "NS_UNBLOCK_ACK"},
	{PDU{Type: Alive}, "0a", "NS_ALIVE"},
	{PDU{Type: AliveAck}, "0b", "NS_ALIVE_ACK"},
	{PDU{Type: Status, Cause: new(CauseNSVCBlocked), NSVCI: 7}, "0800810301820007", "NS_STATUS, Cause: NS-VC blocked, NS VCI: 0x07"},
	{PDU{Type: Status, Cause: new(CauseMissingIE), SDU: []byte{2}}, "0800810d028102", "NS_STATUS, Cause: Missing essential IE"},
	{PDU{Type: Unitdata, SDU: []byte{0x23, 4, 0x82, 0, 0}}, "000000002304820000", "BVC-RESET-ACK"},
	{PDU{Type: SNSSize, NSEI: 101, Size: Size{true, 8, 1, false}}, "12048200650a01070008080001", "SNS_SIZE, NSEI 101, Reset"},
	{PDU{Type: SNSSizeAck, NSEI: 101}, "1304820065", "SNS_SIZE_ACK, NSEI 101"},
	{PDU{Type: SNSConfig, End: true, NSEI: 101, Endpoints: []Endpoint{v4}}, "0f010482006505887f00000a59d90101", "SNS_CONFIG, NSEI 101"},
	{PDU{Type: SNSConfigAck, NSEI: 101, Cause: new(CauseInvalidWeights)}, "1004820065008111", "SNS_CONFIG_ACK, NSEI 101, Cause: Invalid weights"},
	{PDU{Type: SNSAdd, NSEI: 101, Transaction: 9, Endpoints: []Endpoint{v6}}, "0d0482006509069420010db800000000000000000000000159d80203", "SNS_ADD, NSEI 101, Transaction Id: 9"},
	{PDU{Type: SNSDelete, NSEI: 101, Transaction: 9, Address: v4.Addr.Addr()}, "1104820065090b017f00000a", "SNS_DELETE, NSEI 101, Transaction Id: 9"},
	{PDU{Type: SNSAck, NSEI: 101, Transaction: 9, Cause: new(CauseUnknownIPEndpoint), Endpoints: []Endpoint{v4}}, "0c048200650900811205887f00000a59d90101", "SNS_ACK, NSEI 101, Transaction Id: 9, Cause: Unknown IP endpoint"},
}

func TestGoldenOctets(t *testing.T) {
	for _, g := range golden {
		if got := hex.EncodeToString(g.pdu.Append(nil)); got != g.octets {
			t.Errorf("%s: encodes as %s, want %s", g.info, got, g.octets)
		}
		b, _ := hex.DecodeString(g.octets)
		got, err := Parse(b)
		if diff := cmp.Diff(g.pdu, got, sameAddrs); diff != "" || err != nil {
			t.Errorf("%s: %v\n%s", g.info, err, diff)
		}
	}
}

func TestTsharkReadsWhatWeEncode(t *testing.T) {
	var all [][]byte
	for _, g := range golden {
		all = append(all, g.pdu.Append(nil))
	}
	for i, p := range tshark.Dissect(t, "gprs_ns", all, "_ws.col.Info") {
		if got := p.Fields["_ws.col.Info"]; got != golden[i].info || p.Complaints != "" {
			t.Errorf("tshark reads %q (%s), want %q", got, p.Complaints, golden[i].info)
		}
	}
}

func TestFaultsAreToldApart(t *testing.T) {
	for octets, want := range map[string]error{
		"":                     ErrUnknownType,
		"7f":                   ErrUnknownType,
		"0000":                 gbtlv.ErrMissing,
		"0301820064":           gbtlv.ErrMissing,
		"03018200640485":       gbtlv.ErrInvalid,
		"0f0104820065058201ff": gbtlv.ErrInvalid,
	} {
		b, _ := hex.DecodeString(octets)
		if _, err := Parse(b); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", octets, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, g := range golden {
		f.Add(g.pdu.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		p, err := Parse(b)
		if err != nil {
			return
		}
		once := p.Append(nil)
		if again, err := Parse(once); err != nil || !bytes.Equal(again.Append(nil), once) {
			t.Errorf("%x comes back as %+v, %v", once, again, err)
		}
	})
}
