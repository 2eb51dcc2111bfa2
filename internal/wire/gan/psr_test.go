package gan

import "strings"

const attachComplete = "01c00d0803551cea" // an LLC frame

var qos = QoS{Unacknowledged: true, RadioPriority: 2, PeakThroughput: 9}

var goldenPSR = []golden{
	{&PSRData{TLLI: tlli, QoS: &qos, PFI: new(PFI(8)), LLC: octets(attachComplete)}, "0201c1020304 260169 230108 3908" + attachComplete},
	{&PSPage{Identity: tmsi}, "020300000000" + tmsiIE},
	{&ActivateUTCRequest{TLLI: tlli, Port: 5000}, "0208c1020304 64021388"},
	{&ActivateUTCRequest{TLLI: tlli, Uplink: uplink}, "0208c1020304 64024000 630521c0000201"},
	{&ActivateUTCAck{TLLI: tlli, Port: 5000, Cause: PSRSuccess}, "0209c1020304 64021388 270100"},
	{&ActivateUTCAck{TLLI: tlli, Uplink: uplink, Cause: PSRSuccess}, "0209c1020304 630521c0000201 64024000 270100"},
	{&ActivateUTCAck{TLLI: tlli, Cause: PSRNoResources}, "0209c1020304 270102"},
	{&DeactivateUTCRequest{TLLI: tlli, Cause: PSRNormalDeactivation}, "020ac1020304 27010a"},
	{&DeactivateUTCAck{TLLI: tlli}, "020bc1020304"},
	{&PSRStatus{TLLI: tlli, Cause: PSRWrongState, PDU: octets("0006020bc1020304")}, "020cc1020304 270106 34080006020bc1020304"},
	{&PSRHandoverComplete{TLLI: tlli}, "020dc1020304"},
	{&PSRUplinkQualityIndication{TLLI: tlli, Quality: QualityNetworkProblem}, "020ec1020304 210102"},
	{&PSRHandoverInformation{tlli, geranCells, geranLevels, utranCells, utranLevels}, "020fc1020304" + cellIEs},
	{
		&PSRHandoverCommand{TLLI: tlli, ToGERAN: octets("54"), PSI: &SystemInformation{{1}, {2, 2}, {14}}},
		"0210c1020304 6c0154 6e07 0101 020202 010e",
	},
	{
		&PSRHandoverCommand{TLLI: tlli, ToGERAN: octets("54"), SI: &SystemInformation{{}, {3}, {13}}},
		"0210c1020304 6c0154 6f05 00 0103 010d",
	},
	{&PSRHandoverCommand{TLLI: tlli, ToUTRAN: octets("0663")}, "0210c1020304 6d020663"},
	{&PSRHandoverContinue{TLLI: tlli}, "0211c1020304"},
	{&PSRHandoverFailure{TLLI: tlli, Cause: PSRNoUplinkTBF}, "0212c1020304 270111"},
}

var goldenDatagrams = []golden{
	{
		&Unitdata{TLLI: tlli, Sequence: 0xfffe, QoS: &qos, PFI: new(PFI(8)), LLC: octets(attachComplete)},
		"02c1020304fffe 260169 230108 3908" + attachComplete,
	},
	{&Unitdata{TLLI: tlli}, "02c10203040000 3900"},
	{&Unitdata{TLLI: tlli, LLC: make([]byte, 127)}, "02c10203040000 397f" + strings.Repeat("00", 127)},
	{&Unitdata{TLLI: tlli, LLC: make([]byte, 128)}, "02c10203040000 398080" + strings.Repeat("00", 128)},
	{&Unitdata{TLLI: tlli, LLC: make([]byte, 1560)}, "02c10203040000 398618" + strings.Repeat("00", 1560)},
	{&UFCRequest{TLLI: tlli, Sequence: 1, Rate: 64000, PFI: new(PFI(8)), Reset: new(true)}, "06c10203040001 2803000280 230108 3b0101"},
	{&DFCRequest{TLLI: tlli, Sequence: 2, Rate: 1677721500, PFI: new(PFI(127))}, "07c10203040002 2803ffffff 23017f"},
	{&RRCPDU{TEID: 0x0a0b0c0d, Sequenced: true, Sequence: 0x0102, Payload: octets("4500")}, "32ff00060a0b0c0d 01020000 4500"},
	{&RRCPDU{TEID: 0x0a0b0c0d, Payload: octets("4500")}, "30ff00020a0b0c0d 4500"},
}
