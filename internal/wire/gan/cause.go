package gan

// DiscoveryCause is the reason for refusing discovery (§11.2.12).
type DiscoveryCause uint8

// Table 11.2.12.1.
const (
	DiscoveryCongestion     DiscoveryCause = 0
	DiscoveryUnspecified    DiscoveryCause = 1
	DiscoveryIMSINotAllowed DiscoveryCause = 2
)

var discoveryCauseNames = names[DiscoveryCause]{
	DiscoveryCongestion:     "network congestion",
	DiscoveryUnspecified:    "unspecified",
	DiscoveryIMSINotAllowed: "IMSI not allowed",
}

func (c DiscoveryCause) String() string { return discoveryCauseNames.of(c) }
func (c DiscoveryCause) reserved() bool { return discoveryCauseNames.lack(c) }

// RejectCause is the reason for refusing or ending a registration (§11.2.21).
type RejectCause uint8

// Table 11.2.21.1.
const (
	RejectCongestion         RejectCause = 0
	RejectAPNotAllowed       RejectCause = 1
	RejectLocationNotAllowed RejectCause = 2
	RejectInvalidGANC        RejectCause = 3
	RejectGeoLocationUnknown RejectCause = 4
	RejectIMSINotAllowed     RejectCause = 5
	RejectUnspecified        RejectCause = 6
	RejectCertificateInvalid RejectCause = 7
	RejectEAPSIMFailed       RejectCause = 8
	RejectTCPFailed          RejectCause = 9
	RejectRedirection        RejectCause = 10
	RejectEAPAKAFailed       RejectCause = 11
)

var rejectCauseNames = names[RejectCause]{
	RejectCongestion:         "network congestion",
	RejectAPNotAllowed:       "AP not allowed",
	RejectLocationNotAllowed: "location not allowed",
	RejectInvalidGANC:        "invalid GANC",
	RejectGeoLocationUnknown: "geo location not known",
	RejectIMSINotAllowed:     "IMSI not allowed",
	RejectUnspecified:        "unspecified",
	RejectCertificateInvalid: "GANC-SEGW certificate not valid",
	RejectEAPSIMFailed:       "EAP-SIM authentication failed",
	RejectTCPFailed:          "TCP establishment failed",
	RejectRedirection:        "redirection",
	RejectEAPAKAFailed:       "EAP-AKA authentication failed",
}

func (c RejectCause) String() string { return rejectCauseNames.of(c) }
func (c RejectCause) reserved() bool { return rejectCauseNames.lack(c) }

// RRCause is the cause in GA-CSR messages (§11.2.29).
type RRCause uint8

// TS 44.018 table 10.5.2.31.1.
const (
	RRNormal               RRCause = 0x00
	RRAbnormal             RRCause = 0x01
	RRChannelUnacceptable  RRCause = 0x02
	RRTimerExpired         RRCause = 0x03
	RRNoActivity           RRCause = 0x04
	RRPreempted            RRCause = 0x05
	RRUTRANConfigUnknown   RRCause = 0x06
	RRTimingAdvance        RRCause = 0x08
	RRModeUnacceptable     RRCause = 0x09
	RRFrequencyUnsupported RRCause = 0x0a
	RRLowerLayerFailure    RRCause = 0x0c
	RRAlreadyCleared       RRCause = 0x41
	RRSemanticError        RRCause = 0x5f
	RRInvalidMandatory     RRCause = 0x60
	RRUnknownMessage       RRCause = 0x61
	RRWrongState           RRCause = 0x62
	RRConditionalIE        RRCause = 0x64
	RRNoCellAllocation     RRCause = 0x65
	RRProtocolError        RRCause = 0x6f
)

var rrcauseNames = names[RRCause]{
	RRNormal:               "normal event",
	RRAbnormal:             "abnormal release, unspecified",
	RRChannelUnacceptable:  "abnormal release, channel unacceptable",
	RRTimerExpired:         "abnormal release, timer expired",
	RRNoActivity:           "abnormal release, no activity on the radio path",
	RRPreempted:            "pre-emptive release",
	RRUTRANConfigUnknown:   "UTRAN configuration unknown",
	RRTimingAdvance:        "handover impossible, timing advance out of range",
	RRModeUnacceptable:     "channel mode unacceptable",
	RRFrequencyUnsupported: "frequency not implemented",
	RRLowerLayerFailure:    "lower layer failure",
	RRAlreadyCleared:       "call already cleared",
	RRSemanticError:        "semantically incorrect message",
	RRInvalidMandatory:     "invalid mandatory information",
	RRUnknownMessage:       "message type non-existent or not implemented",
	RRWrongState:           "message type not compatible with protocol state",
	RRConditionalIE:        "conditional IE error",
	RRNoCellAllocation:     "no cell allocation available",
	RRProtocolError:        "protocol error, unspecified",
}

func (c RRCause) String() string { return rrcauseNames.of(c) }

// PSRCause is the cause in GA-PSR messages (§11.2.39).
type PSRCause uint8

// Table 11.2.39.1.
const (
	PSRSuccess             PSRCause = 0
	PSRNoResources         PSRCause = 2
	PSRGANCFailure         PSRCause = 3
	PSRNotAuthorized       PSRCause = 4
	PSRUnknownMessage      PSRCause = 5
	PSRWrongState          PSRCause = 6
	PSRInvalidMandatory    PSRCause = 7
	PSRSyntaxError         PSRCause = 8
	PSRSuspended           PSRCause = 9
	PSRNormalDeactivation  PSRCause = 10
	PSRConditionalIE       PSRCause = 12
	PSRSemanticError       PSRCause = 13
	PSRIncorrectCommand    PSRCause = 14
	PSRTargetAccessFailure PSRCause = 15
	PSRMissingSystemInfo   PSRCause = 16
	PSRNoUplinkTBF         PSRCause = 17
)

var psrCauseNames = names[PSRCause]{
	PSRSuccess:             "success",
	PSRNoResources:         "no available resources",
	PSRGANCFailure:         "GANC failure",
	PSRNotAuthorized:       "not authorized for data service",
	PSRUnknownMessage:      "message type non-existent or not implemented",
	PSRWrongState:          "message type not compatible with protocol state",
	PSRInvalidMandatory:    "invalid mandatory information",
	PSRSyntaxError:         "syntactically incorrect message",
	PSRSuspended:           "GPRS suspended",
	PSRNormalDeactivation:  "normal deactivation",
	PSRConditionalIE:       "conditional IE error",
	PSRSemanticError:       "semantically incorrect message",
	PSRIncorrectCommand:    "incorrect handover command",
	PSRTargetAccessFailure: "target RAT access failure",
	PSRMissingSystemInfo:   "missing SI/PSI information",
	PSRNoUplinkTBF:         "no uplink TBF allocation",
}

func (c PSRCause) String() string { return psrCauseNames.of(c) }

// RRCCause is the cause in GA-RRC messages (§11.2.86): 0, or any cause of RANAP.
type RRCCause uint16

// The causes of TS 25.413 §9.2.1.4 that arise on the Up interface.
const (
	RRCSuccess               RRCCause = 0
	RRCPreempted             RRCCause = 1
	RRCRelocationCancelled   RRCCause = 10
	RRCSuccessfulRelocation  RRCCause = 11
	RRCAlgorithmsUnsupported RRCCause = 12
	RRCRadioProcedureFailure RRCCause = 14
	RRCUTRANGenerated        RRCCause = 15
	RRCUserInactivity        RRCCause = 16
	RRCInvalidRABParameters  RRCCause = 19
	RRCRelocationFailed      RRCCause = 29
	RRCInvalidRABID          RRCCause = 30
	RRCNoRemainingRAB        RRCCause = 31
	RRCIntegrityFailure      RRCCause = 37
	RRCUEGenerated           RRCCause = 40
	RRCConnectionLost        RRCCause = 46
	RRCTransportFailure      RRCCause = 65
	RRCNormalRelease         RRCCause = 83
	RRCTransferSyntaxError   RRCCause = 97
	RRCSemanticError         RRCCause = 98
	RRCWrongState            RRCCause = 99
	RRCAbstractSyntaxError   RRCCause = 100
	RRCFalselyConstructed    RRCCause = 102
	RRCOAMIntervention       RRCCause = 113
	RRCNoResources           RRCCause = 114
	RRCUnspecified           RRCCause = 115
)

var rrcCauseNames = names[RRCCause]{
	RRCSuccess:               "success",
	RRCPreempted:             "RAB pre-empted",
	RRCRelocationCancelled:   "relocation cancelled",
	RRCSuccessfulRelocation:  "successful relocation",
	RRCAlgorithmsUnsupported: "requested algorithms not supported",
	RRCRadioProcedureFailure: "failure in the radio interface procedure",
	RRCUTRANGenerated:        "release due to UTRAN generated reason",
	RRCUserInactivity:        "user inactivity",
	RRCInvalidRABParameters:  "invalid RAB parameters value",
	RRCRelocationFailed:      "relocation failure in target system",
	RRCInvalidRABID:          "invalid RAB ID",
	RRCNoRemainingRAB:        "no remaining RAB",
	RRCIntegrityFailure:      "repeated integrity checking failure",
	RRCUEGenerated:           "release due to UE generated signalling connection release",
	RRCConnectionLost:        "radio connection with UE lost",
	RRCTransportFailure:      "signalling transport resource failure",
	RRCNormalRelease:         "normal release",
	RRCTransferSyntaxError:   "transfer syntax error",
	RRCSemanticError:         "semantic error",
	RRCWrongState:            "message not compatible with receiver state",
	RRCAbstractSyntaxError:   "abstract syntax error (reject)",
	RRCFalselyConstructed:    "abstract syntax error (falsely constructed message)",
	RRCOAMIntervention:       "O&M intervention",
	RRCNoResources:           "no resource available",
	RRCUnspecified:           "unspecified failure",
}

func (c RRCCause) String() string { return rrcCauseNames.of(c) }
