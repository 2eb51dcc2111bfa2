package gan

import (
	"errors"
	"strings"
	"testing"

	"github.com/ganc/ganc/internal/wire/ident"
)

// padding is an unknown IE, which keeps a message that lacks something from being too short.
const padding = " 7110 00000000000000000000000000000000 "

func faultOf(t *testing.T, err error) *Error {
	t.Helper()
	e, ok := errors.AsType[*Error](err)
	if !ok {
		t.Fatalf("error is %v, want an *Error", err)
	}
	return e
}

func TestFramesThatAreIgnored(t *testing.T) {
	for name, c := range map[string]struct {
		frame []byte
		fault Fault
	}{
		"nothing":                   {nil, TooShort},
		"no message type":           {frame("00"), TooShort},
		"half a TLLI":               {frame("02ffc102"), TooShort},
		"no room for mandatory IEs": {frame("0301 500102"), TooShort},
		"mandatory IE runs over":    {frame("0172 1a200521"), TooShort},
		"length above 2048":         {frame("0074" + strings.Repeat("00", 2047)), TooLong},
		"length that lies":          {octets("0003 0074"), InvalidHeader},
		"skip indicator":            {frame("1074"), InvalidHeader},
		"unknown protocol":          {frame("0401"), InvalidHeader},
		"faulty GA-CSR STATUS":      {frame("0173" + padding), InvalidMandatory},
		"faulty GA-PSR STATUS":      {frame("020cc1020304" + padding), InvalidMandatory},
		"faulty GA-RRC STATUS":      {frame("031d" + padding), InvalidMandatory},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := Decode(c.frame)
			if e := faultOf(t, err); e.Fault != c.fault || e.Status() != nil {
				t.Errorf("got %v with answer %v, want %v with none", e, e.Status(), c.fault)
			}
		})
	}
}

func TestFramesThatAreAnswered(t *testing.T) {
	csr := func(cause RRCause) func([]byte) Message {
		return func(pdu []byte) Message { return &CSRStatus{cause, pdu} }
	}
	psr := func(cause PSRCause) func([]byte) Message {
		return func(pdu []byte) Message { return &PSRStatus{tlli, cause, pdu} }
	}
	rrc := func(cause RRCCause) func([]byte) Message {
		return func(pdu []byte) Message { return &RRCStatus{cause, pdu} }
	}
	for name, c := range map[string]struct {
		octets string
		want   func(pdu []byte) Message
	}{
		"unknown GA-RC type":             {"00ff", csr(97)},
		"GA-CSR type as GA-RC":           {"0080 3201a0", csr(97)},
		"unknown GA-CSR type":            {"01ff" + strings.Repeat("00", 400), csr(97)},
		"unknown GA-PSR type":            {"02ffc1020304", psr(5)},
		"UNITDATA over TCP":              {"0202c1020304 0000 3900", psr(5)},
		"unknown GA-RRC type":            {"03ff", rrc(100)},
		"missing IE":                     {"0078 140100" + padding, csr(96)},
		"missing port":                   {"0208c1020304 630521c0000201", psr(7)},
		"mandatory IEs swapped":          {"0301 55010d 500102", rrc(100)},
		"empty mandatory IE":             {"020ac1020304 2700" + padding, psr(7)},
		"TMSI for an IMSI":               {"0078" + tmsiIE + "140100", csr(96)},
		"IMSI that is not decimal":       {"0078 010829262410325476a8 140100", csr(96)},
		"reserved domain":                {"0306 500103", rrc(100)},
		"reserved cause":                 {"0014 15010c", csr(96)},
		"reserved value in a figure":     {"0312 500102 5803000000 1a020801", rrc(100)},
		"fewer RABs than counted":        {"030e 500102 54020205", rrc(100)},
		"short conditional IE":           {"0015 040101", csr(100)},
		"conditional IE runs over":       {"0015 040501", csr(100)},
		"short IPv6 address":             {"0002 090557c0000201", csr(100)},
		"short QoS":                      {"0201c1020304 2600 390101", psr(12)},
		"cells not given in full":        {"020fc1020304 0f03020001", psr(12)},
		"system information cut short":   {"0210c1020304 6f03000005", psr(12)},
		"too few multirate steps":        {"0134 370320813f", csr(100)},
		"empty codec set":                {"0134 37022000", csr(100)},
		"PLMN with a bad address type":   {"0012 450d 01 62f224 09 03732e61 03672e61", csr(100)},
		"fewer channels than counted":    {"0309 500102 750e02" + ptcAckIE, rrc(102)},
		"channel without its RAB":        {"0309 500102 750b01 7608 56020000 64021388", rrc(102)},
		"speech with no guaranteed rate": {"030b 500101 5d1201 5a0f 530101 7a0a 4078 00002fa8 00002fa8", rrc(102)},
	} {
		t.Run(name, func(t *testing.T) {
			f := frame(c.octets)
			_, err := Decode(f)
			status := faultOf(t, err).Status()
			if d := diff(c.want(f[:min(len(f), 255)]), status); d != "" {
				t.Errorf("%v\n%s", err, d)
			}
		})
	}
}

func TestFlawsThatDoNotSpoilAMessage(t *testing.T) {
	blackListed := func(l ident.LAI) Message { return &RegisterReject{Cause: RejectLocationNotAllowed, LAI: &l} }
	page := &RRCPagingRequest{Domain: DomainPS, Identity: tmsi}
	for name, g := range map[string]golden{
		"unknown IEs":                  {page, "0307 7100 500102 ffff8001aa" + tmsiIE + "1900"},
		"IE of another message":        {page, "0307 500102 1d0100" + tmsiIE},
		"unknown IE runs over":         {page, "0307 500102" + tmsiIE + "7120"},
		"half a type at the end":       {page, "0307 500102" + tmsiIE + "80"},
		"repeated IE":                  {page, "0307 500102 500101" + tmsiIE + imsiIE},
		"optional IE too early":        {page, "0307 570104 500102" + tmsiIE},
		"reserved optional IE":         {page, "0307 500102" + tmsiIE + "570106"},
		"empty optional IE":            {page, "0307 500102" + tmsiIE + "5700"},
		"optional IE runs over":        {page, "0307 500102" + tmsiIE + "570204"},
		"long values":                  {page, "0307 500302ffff 0106f4c1020304ff"},
		"two octets where one will do": {page, "0307 8050800102" + tmsiIE},
		"optional IE too late":         {&RegisterUpdateUplink{RAC: new(uint8(7))}, "0015 290107 060101"},
		"long IMSI IE":                 {&SynchronizationInformation{IMSI: imsi}, "0078 01092926241032547698ff 140100"},
		"spare bits":                   {&CSRPagingRequest{Channel: ChannelSDCCH, Identity: tmsi}, "0160 3301fd" + tmsiIE},
		"reserved TLLI of a page":      {&PSPage{Identity: tmsi}, "0203ffffffff" + tmsiIE},
		"unknown address type":         {&DiscoveryAccept{GANC: Host{Addr: addr}}, "0002 610500c0000201"},
		"bad address beside a port":    {&ActivateUTCRequest{TLLI: tlli, Port: 5000}, "0208c1020304 64021388 630557c0000201"},
		"bad service zone":             {&RegisterUpdateDownlink{}, "0016 3e0301055a"},
		"deleted LAI":                  {&RegisterUpdateUplink{}, "0015 0505fffffffffe"},
		"future radio identity":        {&RegisterUpdateUplink{}, "0015 0307010200000000aa"},
		"LAI of an MCC":                {blackListed(ident.LAI{PLMN: ident.PLMN{MCC: "262"}}), "0013 150102 050262f2"},
		"LAI of an MCC and MNC":        {blackListed(ident.LAI{PLMN: lai.PLMN}), "0013 150102 050362f224"},
		"unknown IEs in a list": {
			&RRCActivateChannelAck{Domain: DomainPS, PTCs: []PTCAck{{RAB: 5}}},
			"0309 500102 750e01 7100 7609 530105 7100 56020000",
		},
		"guaranteed rates of an interactive RAB": {
			&RRCModifyChannel{Domain: DomainPS, PTCs: []PTCModify{{RAB: 5, Config: &browsing}}},
			"030b 500102 771a01 7417 530105 7a12 3e10 001f4000 0005dc00 ffffffff ffffffff",
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Decode(frame(g.octets))
			if d := diff(g.message, got); err != nil || d != "" {
				t.Errorf("%v\n%s", err, d)
			}
		})
	}
}

func TestErrorNamesTheMessageAndTheIE(t *testing.T) {
	_, err := Decode(frame("0309 500102 750b01 7608 56020000 64021388"))
	const want = "conditional IE error: GA-RRC ACTIVATE CHANNEL ACK: PTC Activation Ack List (IE 117): item 1: RAB ID (IE 83): missing"
	if err == nil || err.Error() != want {
		t.Errorf("got  %v\nwant %s", err, want)
	}
}

func TestStatusFor(t *testing.T) {
	release := &RRCReleaseComplete{Domain: DomainPS}
	for _, c := range []struct {
		message Message
		fault   Fault
		want    Message
	}{
		{&KeepAlive{}, WrongState, &CSRStatus{98, frame("0074")}},
		{&CSRReleaseComplete{}, SemanticError, &CSRStatus{95, frame("0141")}},
		{&DeactivateUTCAck{TLLI: tlli}, WrongState, &PSRStatus{tlli, 6, frame("020bc1020304")}},
		{&ActivateUTCAck{TLLI: tlli}, ConditionalIE, &PSRStatus{tlli, 12, frame("0209c1020304 270100")}},
		{&Unitdata{TLLI: tlli}, SemanticError, &PSRStatus{tlli, 13, octets("02c10203040000 3900")}},
		{release, WrongState, &RRCStatus{99, frame("0306 500102")}},
		{release, SemanticError, &RRCStatus{98, frame("0306 500102")}},
		{&RRCRelease{}, WrongState, &RRCStatus{99, frame("0305")}},
		{release, TooShort, nil},
		{&PSRStatus{TLLI: tlli}, WrongState, nil},
		{&RRCPDU{}, WrongState, nil},
	} {
		if d := diff(c.want, StatusFor(c.message, c.fault)); d != "" {
			t.Errorf("%s, %v:\n%s", Name(c.message), c.fault, d)
		}
	}
}

func TestFaultyDatagrams(t *testing.T) {
	const noLLC = "02c10203040000 260169"
	for _, c := range []struct {
		octets string
		fault  Fault
		status Message
	}{
		{"", TooShort, nil},
		{"02c1020304", TooShort, nil},
		{"02c10203040000 390501", TooShort, nil},
		{"01c10203040000 3900", UnknownType, nil},
		{"30ff00040a0b0c0d 4500", TooShort, nil},
		{"3201000400000000 00010000", UnknownType, nil},
		{"34ff00080a0b0c0d 000000ff 01000000", InvalidHeader, nil},
		{noLLC, InvalidMandatory, &PSRStatus{tlli, PSRInvalidMandatory, octets(noLLC)}},
	} {
		_, err := DecodeDatagram(octets(c.octets), new(Scratch))
		if e := faultOf(t, err); e.Fault != c.fault || diff(c.status, e.Status()) != "" {
			t.Errorf("%s: got %v with answer %v, want %v with %v", c.octets, e, e.Status(), c.fault, c.status)
		}
	}
}
