package gan

import (
	"time"

	"github.com/ganc/ganc/internal/wire/ident"
)

var (
	classmark2, classmark3 = octets("5758a6"), octets("00000000")

	challenge = [16]byte(octets("000102030405060708090a0b0c0d0e0f"))
	mac       = [12]byte(octets("a0a1a2a3a4a5a6a7a8a9aaab"))

	geranCells, geranLevels = []GERANCell{{lai, 1}, {lai, 0x0203}}, []RxLev{63, 20}
	utranCells, utranLevels = []UTRANCell{{lai, 0x1234567}}, []UTRANLevel{{EcNo: 49, RSCP: 33}}

	fourModes = Multirate{Version: 1, ExplicitStart: true, StartMode: 2, Modes: 0x95, Steps: []RateStep{{40, 4}, {21, 9}, {51, 6}}}
)

const (
	challengeIE = "2e10000102030405060708090a0b0c0d0e0f "
	macIE       = "2f0ca0a1a2a3a4a5a6a7a8a9aaab "
	cellIEs     = "0f0f 00 62f22412340001 62f22412340203 6a023f14 420a 00 62f224123412345670 6b023121 "
	// The steps are 00|101000 0100|0101 01|1001|11 0011|0110.
	fourModesValue = "2a95 28456736 "
)

var goldenCSR = []golden{
	{&CSRCipheringModeCommand{Setting: CipherSetting{Start: true, Algorithm: 2}, IncludeIMEISV: true, RAND: challenge}, "0120 1e0105 2d0101" + challengeIE},
	{
		&CSRCipheringModeComplete{MAC: mac, IMEISV: &ident.Mobile{Kind: ident.KindIMEISV, Digits: "3512345678901201"}},
		"0121" + macIE + "01093315325476981002f1",
	},
	{
		&CSRActivateChannel{
			Mode: SpeechAMR, SampleSize: 20 * time.Millisecond, RTP: uplink, PayloadType: new(uint8(112)), Multirate: &fourModes,
			Redundancy: []Redundancy{{AGbMode: 0, Frames: 2}, {AGbMode: 3, Frames: 1}}, RTCPPort: 16385, Format: BandwidthEfficient,
		},
		"0130 1b0141 350114 610521c0000201 68024000 360170 3706" + fourModesValue + "3f0202c1 69024001 80850101",
	},
	{
		&CSRActivateChannelAck{RTPPort: 5000, SampleSize: 40 * time.Millisecond, PayloadType: new(uint8(112)), RTCPPort: 5001},
		"0131 68021388 350128 360170 69021389",
	},
	{&CSRActivateChannelComplete{}, "0132"},
	{&CSRActivateChannelFailure{Cause: RRModeUnacceptable}, "0133 1d0109"},
	{
		&CSRChannelModeModify{
			Mode: new(SpeechAMRWB), Multirate: &Multirate{Version: 2, NoNoiseSuppression: true, Modes: 0x04}, Redundancy: []Redundancy{{Frames: 1}},
			SampleSize: new(60 * time.Millisecond), Addr: addr, RTPPort: 16384, RTCPPort: 16385,
		},
		"0134 1b0182 37025004 3f0101 35013c 610521c0000201 68024000 69024001",
	},
	{&CSRChannelModeModify{Multirate: &Multirate{Version: 1, Modes: 0x81, Steps: []RateStep{{63, 15}}}}, "0134 370420813ff0"},
	{&CSRChannelModeModifyAck{Mode: SpeechEFR, SampleSize: new(80 * time.Millisecond)}, "0135 1b0121 350150"},
	{&CSRRelease{Cause: RRPreempted, GPRSResumed: new(true)}, "0140 1d0105 1f0101"},
	{&CSRReleaseComplete{}, "0141"},
	{&CSRClearRequest{Cause: RRAbnormal}, "0142 1d0101"},
	{&CSRHandoverAccess{Command: octets("062b9da50ae0640105")}, "0150 1a09062b9da50ae0640105"},
	{&CSRHandoverComplete{}, "0151"},
	{&CSRUplinkQualityIndication{Quality: QualityUndeterminedProblem}, "0152 210104"},
	{&CSRHandoverInformation{geranCells, geranLevels, utranCells, utranLevels}, "0153" + cellIEs},
	{&CSRHandoverCommand{Command: octets("062b9da50ae0640105")}, "0154 2009062b9da50ae0640105"},
	{&CSRHandoverFailure{Cause: RRLowerLayerFailure}, "0155 1d010c"},
	{&CSRPagingRequest{Channel: ChannelFullRate, Identity: tmsi}, "0160 330102" + tmsiIE},
	{
		&CSRPagingResponse{CKSN: 7, Classmark2: classmark2, Identity: imsi.Mobile(), Cause: EstablishPagedAnyChannel},
		"0161 300107 1c035758a6" + imsiIE + "320180",
	},
	{&CSRUplinkDirectTransfer{NAS: octets("0904"), SAPI: 3}, "0170 1a020904 310103"},
	{&CSRDownlinkDirectTransfer{NAS: octets("0521")}, "0172 1a020521"},
	{&CSRStatus{Cause: RRWrongState, PDU: octets("00020141")}, "0173 1d0162 340400020141"},
	{&CSRClassmarkEnquiry{Mask: new(OmitUTRANClassmark | OmitCDMA2000Classmark)}, "0175 410178"},
	{&CSRClassmarkChange{Classmark2: classmark2, Classmark3: classmark3}, "0176 1c035758a6 380400000000"},
	{&CSRGPRSSuspensionRequest{TLLI: tlli, Cause: SuspendForPaging, RAI: ident.RAI{LAI: lai, RAC: 7}}, "0177 2204c1020304 240105 120662f224123407"},
	{&CSRUTRANClassmarkChange{UTRANClassmark: octets("00")}, "0179 400100"},
	{&CSRRequest{Cause: EstablishEmergency}, "0180 3201a0"},
	{&CSRRequestAccept{}, "0181"},
	{&CSRRequestReject{Cause: RRProtocolError}, "0182 1d016f"},
}
