package gan

// EstablishmentCause says what a GA-CSR connection is for (§11.2.50).
type EstablishmentCause uint8

// Table 11.2.50.1.
const (
	EstablishLocationUpdate  EstablishmentCause = 0x00
	EstablishSDCCH           EstablishmentCause = 0x10
	EstablishPagedFullRate   EstablishmentCause = 0x20
	EstablishPagedDualRate   EstablishmentCause = 0x30
	EstablishSpeechHalfRate  EstablishmentCause = 0x40
	EstablishDataHalfRate    EstablishmentCause = 0x50
	EstablishPagedAnyChannel EstablishmentCause = 0x80
	EstablishEmergency       EstablishmentCause = 0xa0
	EstablishReestablishment EstablishmentCause = 0xc0
	EstablishSpeech          EstablishmentCause = 0xe0
	EstablishData            EstablishmentCause = 0xf0
)

var establishmentCauseNames = names[EstablishmentCause]{
	EstablishLocationUpdate:  "location update",
	EstablishSDCCH:           "other SDCCH procedure",
	EstablishPagedFullRate:   "paging response, TCH/F",
	EstablishPagedDualRate:   "paging response, TCH/F or TCH/H",
	EstablishSpeechHalfRate:  "speech call, TCH/H",
	EstablishDataHalfRate:    "data call, TCH/H",
	EstablishPagedAnyChannel: "paging response, any channel",
	EstablishEmergency:       "emergency",
	EstablishReestablishment: "call re-establishment",
	EstablishSpeech:          "speech call, TCH/F",
	EstablishData:            "data call, TCH/F",
}

func (c EstablishmentCause) String() string { return establishmentCauseNames.of(c) }

// ChannelNeeded is the channel that a page is for (§11.2.51).
type ChannelNeeded uint8

// Table 11.2.51.1.
const (
	ChannelAny      ChannelNeeded = 0
	ChannelSDCCH    ChannelNeeded = 1
	ChannelFullRate ChannelNeeded = 2
	ChannelDualRate ChannelNeeded = 3
)

var channelNeededNames = names[ChannelNeeded]{
	ChannelAny:      "any",
	ChannelSDCCH:    "SDCCH",
	ChannelFullRate: "TCH/F",
	ChannelDualRate: "TCH/H or TCH/F",
}

func (n ChannelNeeded) String() string { return channelNeededNames.of(n) }

// ChannelMode is what a traffic channel carries (§11.2.27).
type ChannelMode uint8

// The commoner modes of TS 44.018 table 10.5.2.6.1.
const (
	SignallingOnly ChannelMode = 0x00
	SpeechFR       ChannelMode = 0x01
	SpeechEFR      ChannelMode = 0x21
	SpeechAMR      ChannelMode = 0x41
	SpeechAMRWB    ChannelMode = 0x82
	Data12k        ChannelMode = 0x03
	Data14k5       ChannelMode = 0x0f
	Data64k        ChannelMode = 0x10
)

var channelModeNames = names[ChannelMode]{
	SignallingOnly: "signalling only",
	SpeechFR:       "GSM FR",
	SpeechEFR:      "GSM EFR",
	SpeechAMR:      "AMR",
	SpeechAMRWB:    "AMR-WB",
	Data12k:        "data, 12.0 kbit/s",
	Data14k5:       "data, 14.5 kbit/s",
	Data64k:        "data, 64.0 kbit/s",
}

func (m ChannelMode) String() string { return channelModeNames.of(m) }

// SuspensionCause is the reason for suspending GPRS (§11.2.36).
type SuspensionCause uint8

// TS 44.018 §10.5.2.47.
const (
	SuspendForCall           SuspensionCause = 0
	SuspendForLocationUpdate SuspensionCause = 1
	SuspendForSMS            SuspensionCause = 2
	SuspendForSDCCH          SuspensionCause = 3
	SuspendForGroupCall      SuspensionCause = 4
	SuspendForPaging         SuspensionCause = 5
	SuspendForNoDTM          SuspensionCause = 6
)

var suspensionCauseNames = names[SuspensionCause]{
	SuspendForCall:           "mobile originating call",
	SuspendForLocationUpdate: "location area update",
	SuspendForSMS:            "mobile originating SMS",
	SuspendForSDCCH:          "other SDCCH procedure",
	SuspendForGroupCall:      "voice broadcast or group call",
	SuspendForPaging:         "mobile terminating CS connection",
	SuspendForNoDTM:          "DTM not supported in the cell",
}

func (c SuspensionCause) String() string { return suspensionCauseNames.of(c) }

// CipherSetting is the cipher to use after a handover to GERAN (§11.2.30).
type CipherSetting struct {
	Start     bool `bits:"3.1"`
	Algorithm A5   `bits:"3.4-3.2"`
}

// A5 is the algorithm identifier of TS 44.018 §10.5.2.9: 0 for A5/1, up to 6 for A5/7.
type A5 uint8

func (a A5) reserved() bool { return a > 6 }

// EnquiryMask lists the classmarks that are not wanted (§11.2.65).
type EnquiryMask uint8

// TS 44.018 table 10.5.2.7c.2.
const (
	OmitClassmark         EnquiryMask = 0x80
	OmitUTRANClassmark    EnquiryMask = 0x70
	OmitCDMA2000Classmark EnquiryMask = 0x08
	OmitGERANIuClassmark  EnquiryMask = 0x04
)
