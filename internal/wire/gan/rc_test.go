package gan

import (
	"strings"
	"time"

	"github.com/ganc/ganc/internal/wire/ident"
)

var (
	accessPoint = RadioIdentity{0x02, 0, 0, 0, 0, 0xaa}
	handset     = RadioIdentity{0x02, 0, 0, 0, 0, 0xbb}
	tai         = TAI{ident.PLMN{MCC: "310", MNC: "410"}, 0x0102}

	plmns = []PLMNInfo{
		{PLMN: lai.PLMN, Modes: ModesAGb, SEGW: Host{Addr: addr}, GANC: Host{FQDN: "g.a"}, ServiceZone: &ServiceZone{1, "Zo"}},
		{PLMN: tai.PLMN, Modes: ModesIu, SEGW: Host{FQDN: "s.a"}, GANC: Host{Addr: addr}},
	}
)

const (
	plmnsIE = "4521 02 62f224 38 0521c0000201 03672e61 01025a6f 130014 42 03732e61 0521c0000201 "
	// Tracking area, camping indicator and cell, each with a type of two octets.
	eutranIEs = "8082051300140102 80840101 808304fedcba90 "
)

var goldenRC = []golden{
	{
		&DiscoveryRequest{
			IMSI: imsi, Release: Release1, Classmark: Classmark{Access: AccessBluetooth, GERAN: true, RTPRedundancy: true, Modes: ModesAGb},
			AP: &accessPoint, Coverage: CoverageLimited, CellID: new(uint16(0x0102)), LAI: &lai, RAC: new(uint8(7)),
			RejectCause: new(RejectTCPFailed), Redirections: new(uint8(2)), SEGW: Host{Addr: addr}, GANC: Host{FQDN: "g.a"},
			UTRANCellID: new(uint32(0x1234567)), TAI: &tai, EUTRANCamping: new(CampingLimited), EUTRANCellID: new(uint32(0xfedcba9)),
		},
		"0001" + imsiIE + "020101 07021105 0307000200000000aa 060101 04020102" + laiIE +
			"290107 150109 0b0102 090521c0000201 6203672e61 490412345670" + eutranIEs,
	},
	{&DiscoveryAccept{SEGW: Host{FQDN: "s.a"}, GANC: Host{Addr: addr}, Port: 14002}, "0002 0a03732e61 610521c0000201 670236b2"},
	{&DiscoveryAccept{SEGW: Host{Addr: addr6}, GANC: Host{FQDN: "g.a"}}, "0002 09115720010db8000000000000000000000001 6203672e61"},
	{&DiscoveryReject{Cause: DiscoveryCongestion, TU3902: new(5 * time.Minute)}, "0003 0c0100 1802012c"},
	{&DiscoveryReject{Cause: DiscoveryIMSINotAllowed}, "0003 0c0102"},
	{
		&RegisterRequest{
			IMSI: imsi, Release: Release3,
			Classmark: Classmark{Access: AccessWLAN, UTRAN: true, PSHandover: true, Modes: ModesIu, BandwidthEfficient: true},
			AP:        &accessPoint, MS: handset, RRState: UTRANCellPCH, Coverage: CoverageUnknown,
			CellID: new(uint16(0x0102)), LAI: &lai, RAC: new(uint8(7)),
			GeoLocation: octets("00400000200000"), APLocation: octets("0244450100"),
			RejectCause: new(RejectRedirection), Redirections: new(uint8(3)), SEGW: Host{FQDN: "s.a"}, GANC: Host{Addr: addr},
			APServiceName: &APServiceName{SSID, "home"}, PLMNSelection: new(SelectionManual), PLMNs: plmns,
			Services: &Services{CellBroadcast: true}, UTRANCellID: new(uint32(0x1234567)), UARFCN: new(uint16(10700)),
			Security: &SecurityCapability{Ciphering: 0b111, Integrity: 0b11},
			TAI:      &tai, EUTRANCamping: new(CampingLimited), EUTRANCellID: new(uint32(0xfedcba9)),
		},
		"0010" + imsiIE + "020103 0702221a 0307000200000000aa 6007000200000000bb 110105 060103 04020102" + laiIE +
			"290107 080700400000200000 2a050244450100 15010a 0b0103 0a03732e61 610521c0000201 3d0501686f6d65 440101" + plmnsIE +
			"470101 490412345670 520229cc 4a0407000300" + eutranIEs,
	},
	{
		&RegisterAccept{
			CellID: 0x0102, LAI: lai,
			ControlChannel: ControlChannel{
				MSCRelease99: true, DTM: true, GPRS: true, NMO: NMO2, T3212: time.Hour, RAC: 7,
				PSHandover: true, PacketFlowContexts: true, Reestablishment: true, SGSNRelease99: true, BarredClasses: 1<<10 | 1,
			},
			TU3910: 30 * time.Second, TU3906: 5 * time.Minute, Band: Band1800, TU3920: 2500 * time.Millisecond,
			Cell: &CellDescription{ARFCN: 0x2a5, NCC: 3, BCC: 5}, TU4001: new(time.Minute), TU4003: new(2 * time.Second),
			LocationStatus: new(LocationUnknown), ServiceZone: &ServiceZone{1, "Zoë"}, MayStore: new(true),
			TU4004: new(4 * time.Second), Mode: ModeIu, IuCell: &IuCellDescription{UARFCN: 10700, PSC: 300},
			HandoverReporting: &HandoverReporting{NoUTRAN: true},
		},
		"0011 04020102" + laiIE + "0e06a60a07290401 1702001e 1602012c 130102 25020019 0d029da5 2b02003c 3c020002" +
			"2c0101 3e0601045a6fc3ab 430101 700104 4f0102 510429cc012c 80810102",
	},
	{
		&RegisterRedirect{SEGW: Host{Addr: addr}, GANC: Host{FQDN: "g.a"}, Port: 14002, MayStore: new(false)},
		"0012 090521c0000201 6203672e61 670236b2 430100",
	},
	{&RegisterRedirect{PLMNs: plmns}, "0012" + plmnsIE},
	{&RegisterReject{Cause: RejectCongestion, TU3907: new(time.Minute)}, "0013 150100 1002003c"},
	{&RegisterReject{Cause: RejectLocationNotAllowed, BlackList: new(BlackListLAI), LAI: &lai}, "0013 150102 3a0102" + laiIE},
	{
		&RegisterReject{Cause: RejectLocationNotAllowed, BlackList: new(BlackListMCC), LAI: &ident.LAI{PLMN: ident.PLMN{MCC: "262"}}},
		"0013 150102 3a0100 050562f2ff0000",
	},
	{
		&Deregister{Cause: RejectLocationNotAllowed, BlackList: new(BlackListPLMN), LAI: &lai, TU3907: new(time.Minute)},
		"0014 150102 3a0101" + laiIE + "1002003c",
	},
	{&RegisterUpdateUplink{}, "0015"},
	{
		&RegisterUpdateUplink{
			AP: &accessPoint, Coverage: new(CoverageNormal), CellID: new(uint16(0x0102)), LAI: &lai, RAC: new(uint8(0)),
			GeoLocation: octets("00400000200000"), APLocation: octets("0244450100"), Services: &Services{},
			UTRANCellID: new(uint32(0x1234567)), APServiceName: &APServiceName{PANServiceName, "pan"}, UARFCN: new(uint16(10700)),
			TAI: &tai, EUTRANCamping: new(CampingLimited), EUTRANCellID: new(uint32(0xfedcba9)),
		},
		"0015 0307000200000000aa 060100 04020102" + laiIE + "290100 080700400000200000 2a050244450100 470100" +
			"490412345670 3d040270616e 520229cc" + eutranIEs,
	},
	{
		&RegisterUpdateDownlink{
			CellID: new(uint16(0x0102)), LAI: &lai,
			ControlChannel: &ControlChannel{AttachDetach: true, NMO: NMO3, EarlyClassmark: true, EarlyUTRANClassmark: true, EmergencyOverGAN: true},
			TU3910:         new(30 * time.Second), TU3906: new(5 * time.Minute), Band: new(Band1900), TU3920: new(time.Second),
			Cell: &CellDescription{ARFCN: 1}, TU4001: new(time.Minute), TU4003: new(2 * time.Second),
			LocationStatus: new(LocationKnown), ServiceZone: &ServiceZone{128, "Z"}, IuCell: &IuCellDescription{UARFCN: 16383, PSC: 511},
		},
		"0016 04020102" + laiIE + "0e06580000160000 1702001e 1602012c 130106 2502000a 0d020001 2b02003c 3c020002" +
			"2c0100 3e0380015a 51043fff01ff",
	},
	{
		&CellBroadcastInfo{Pages: []CBSPage{{0: 0xa1}, {87: 0xb2}}},
		"0017 4880b1 02 a1" + strings.Repeat("00", 2*87) + "b2",
	},
	{&KeepAlive{}, "0074"},
	{&SynchronizationInformation{IMSI: imsi, State: State{CSR: CSRDedicated, PSRActive: true, PSConnected: true}}, "0078" + imsiIE + "140115"},
	{&SynchronizationInformation{IMSI: "26242012345678", State: State{CSR: RegisteredOnly, CSConnected: true}}, "0078 010821262410325476f8 14010a"},
}
