package gan

import (
	"slices"
	"strings"
	"time"
)

var (
	speech = RABConfig{
		Class: Conversational, DeliveryOrder: true, Speech: true, Priority: 15,
		MaxDownlink: 12200, MaxUplink: 12200, GuaranteedDownlink: 4750, GuaranteedUplink: 5900,
	}
	browsing = RABConfig{Class: Interactive, Asymmetry: Asymmetric, Signalling: true, Priority: 2, MaxDownlink: 2048000, MaxUplink: 384000}

	eightModes = Multirate{Version: 1, Modes: 0xff, Steps: slices.Concat(fourModes.Steps, []RateStep{{4, 1}, {5, 2}, {6, 3}, {63, 15}})}

	ctc = CTC{
		RAB: 1, Config: &speech, SampleSize: new(20 * time.Millisecond), RTPPort: 16384, Addr: addr, PayloadType: new(uint8(96)),
		Multirate: &eightModes, Redundancy: []Redundancy{{IuMode: 7, Frames: 1}}, RTCPPort: 16385, NASSync: new(uint8(6)),
	}
	ctcAck = CTCAck{RAB: 1, RTPPort: 5000, SampleSize: new(20 * time.Millisecond), PayloadType: new(uint8(96)), RTCPPort: 5001}
	ptc    = PTC{RAB: 5, Config: browsing, GANCTEID: 0x01020304, MSTEID: 0x05060708, Uplink: uplink}
)

const (
	browsingIE = "7a0a 3e10 001f4000 0005dc00 "

	ctcIE = "5a42 530101 7a12 4078 00002fa8 00002fa8 0000128e 0000170c 350114 68024000 610521c0000201 360160" +
		"7b0e 20ff 28456736 0410 0520 0630 3ff0 3f011d 69024001 4b0106 "
	ctcAckIE = "5c15 530101 56020000 68021388 350114 360160 69021389 "
	ptcIE    = "7426 530105" + browsingIE + "4c0401020304 4d0405060708 64024000 630521c0000201 "
	ptcAckIE = "760b 530105 56020000 64021388 "
)

var goldenRRC = []golden{
	{&RRCRequest{Domain: DomainPS, Cause: Registration}, "0301 500102 55010d"},
	{&RRCRequestAccept{Domain: DomainCS}, "0302 500101"},
	{&RRCRequestReject{Domain: DomainCS, Cause: 263}, "0303 500101 56020107"},
	{&RRCReleaseRequest{Domain: DomainPS, Cause: RRCUEGenerated}, "0304 500102 56020028"},
	{&RRCRelease{Domain: DomainPS, Cause: RRCNormalRelease}, "0305 500102 56020053"},
	{&RRCReleaseComplete{Domain: DomainPS}, "0306 500102"},
	{&RRCPagingRequest{Domain: DomainPS, Identity: tmsi, Cause: new(PagingLowPriority)}, "0307 500102" + tmsiIE + "570104"},
	{&RRCActivateChannel{Domain: DomainCS, CTCs: []CTC{ctc}}, "0308 500101 594501" + ctcIE},
	{&RRCActivateChannel{Domain: DomainPS, PTCs: []PTC{ptc, ptc, ptc, ptc}}, "0308 500102 7380a104" + strings.Repeat(ptcIE, 4)},
	{&RRCActivateChannelAck{Domain: DomainCS, CTCs: []CTCAck{ctcAck}}, "0309 500101 5b1801" + ctcAckIE},
	{
		&RRCActivateChannelAck{Domain: DomainPS, PTCs: []PTCAck{{RAB: 5, Port: 5000}, {RAB: 6, Cause: RRCNoResources}}},
		"0309 500102 751702" + ptcAckIE + "7607 530106 56020072",
	},
	{&RRCActivateChannelComplete{Domain: DomainPS}, "030a 500102"},
	{&RRCModifyChannel{Domain: DomainCS, CTCs: []CTC{{RAB: 1, RTPPort: 16386}}}, "030b 500101 5d0a01 5a07 530101 68024002"},
	{
		&RRCModifyChannel{Domain: DomainPS, PTCs: []PTCModify{{5, &browsing, 0x01020304, 0x05060708, 16384, addr}, {RAB: 6, GANCPort: 16386}}},
		"030b 500102 773202" + ptcIE + "7407 530106 64024002",
	},
	{
		&RRCModifyChannelAck{Domain: DomainCS, CTCs: []CTCModifyAck{{RAB: 1, SampleSize: new(40 * time.Millisecond)}}},
		"030c 500101 5e0d01 5f0a 530101 56020000 350128",
	},
	{
		&RRCModifyChannelAck{Domain: DomainPS, PTCs: []PTCModifyAck{{RAB: 5, Config: &browsing, GANCPort: 16384, GANCAddr: addr}}},
		"030c 500102 782101 791e 530105 56020000" + browsingIE + "64024000 630521c0000201",
	},
	{&RRCDeactivateChannelRequest{Domain: DomainPS, RABs: []RABID{5, 6}, Cause: RRCUnspecified}, "030d 500102 5403020506 56020073"},
	{&RRCDeactivateChannel{Domain: DomainPS, RABs: []RABID{5}}, "030e 500102 54020105"},
	{&RRCDeactivateChannelComplete{Domain: DomainPS}, "030f 500102"},
	{
		&RRCSecurityModeCommand{Domain: DomainPS, Integrity: 1, RAND: challenge, Encryption: new(uint8(2))},
		"0310 500102 7c0101" + challengeIE + "7d0102",
	},
	{&RRCSecurityModeComplete{Domain: DomainPS, MAC: mac}, "0311 500102" + macIE},
	{
		&RRCInitialDirectTransfer{Domain: DomainPS, Selector: NodeSelector{BasisIMSI, 0x3a5}, NAS: octets("0801")},
		"0312 500102 58030503a5 1a020801",
	},
	{&RRCUplinkDirectTransfer{Domain: DomainPS, NAS: octets("0803")}, "0313 500102 1a020803"},
	{&RRCDownlinkDirectTransfer{Domain: DomainCS, NAS: make([]byte, 300)}, "0314 500101 1a812c" + strings.Repeat("00", 300)},
	{
		&RRCRelocationInformation{
			DomainsBoth, geranCells, geranLevels, utranCells, utranLevels,
			classmark2, classmark3, octets("1493"), octets("00"),
		},
		"0315 7e0103" + cellIEs + "1c035758a6 380400000000 8080021493 400100",
	},
	{&RRCRelocationCommand{Domains: DomainsPS, Command: octets("aabb"), SRNSRelocationInfo: octets("cc")}, "0316 7e0102 4e02aabb 807f01cc"},
	{&RRCRelocationAccess{Command: octets("aabb")}, "0317 4e02aabb"},
	{&RRCRelocationComplete{Domains: DomainsCS}, "0318 7e0101"},
	{&RRCRelocationFailure{Cause: RRCRelocationFailed}, "0319 5602001d"},
	{&RRCRelocationRequest{Domains: DomainsBoth, CTCs: []CTC{ctc}, PTCs: []PTC{ptc}}, "031a 7e0103 594501" + ctcIE + "732901" + ptcIE},
	{
		&RRCRelocationRequestAck{Domains: DomainsBoth, CTCs: []CTCAck{ctcAck}, PTCs: []PTCAck{{RAB: 5, Port: 5000}}},
		"031b 7e0103 5b1801" + ctcAckIE + "750e01" + ptcAckIE,
	},
	{&RRCUplinkQualityIndication{Quality: QualityRadioProblem}, "031c 210101"},
	{&RRCStatus{Cause: RRCWrongState, PDU: octets("00050306500102")}, "031d 56020063 340700050306500102"},
}
