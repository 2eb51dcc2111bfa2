package gan

import (
	"net/netip"
	"time"

	"github.com/ganc/ganc/internal/wire/ident"
)

// CSRRequest asks for a GA-CSR connection (§10.1.12).
type CSRRequest struct {
	Cause EstablishmentCause `ie:"50,M"`
}

// CSRRequestAccept grants it (§10.1.13).
type CSRRequestAccept struct{}

// CSRRequestReject refuses it (§10.1.24).
type CSRRequestReject struct {
	Cause RRCause `ie:"29,M"`
}

// CSRActivateChannel sets up a traffic channel (§10.1.15).
type CSRActivateChannel struct {
	Mode        ChannelMode    `ie:"27,M"`
	SampleSize  time.Duration  `ie:"53,M"`
	RTP         netip.AddrPort `ie:"97+104,M"`
	PayloadType *uint8         `ie:"54,O"`
	Multirate   *Multirate     `ie:"55,C"` // with AMR
	Redundancy  []Redundancy   `ie:"63,C"` // with AMR, if the handset supports it
	RTCPPort    uint16         `ie:"105,O"`
	Format      PayloadFormat  `ie:"133,O"`
}

// CSRActivateChannelAck gives the handset's end of the channel (§10.1.16).
type CSRActivateChannelAck struct {
	RTPPort     uint16        `ie:"104,M"`
	SampleSize  time.Duration `ie:"53,M"`
	PayloadType *uint8        `ie:"54,O"`
	RTCPPort    uint16        `ie:"105,O"`
}

// CSRActivateChannelFailure refuses the channel (§10.1.17).
type CSRActivateChannelFailure struct {
	Cause RRCause `ie:"29,M"`
}

// CSRActivateChannelComplete says that the channel is through (§10.1.18).
type CSRActivateChannelComplete struct{}

// CSRRelease ends the connection (§10.1.19).
type CSRRelease struct {
	Cause       RRCause `ie:"29,M"`
	GPRSResumed *bool   `ie:"31,O"`
}

// CSRReleaseComplete acknowledges the release (§10.1.20).
type CSRReleaseComplete struct{}

// CSRPagingRequest pages for the CS domain (§10.1.21).
type CSRPagingRequest struct {
	Channel  ChannelNeeded `ie:"51,M"`
	Identity ident.Mobile  `ie:"1,M"`
}

// CSRPagingResponse answers the page and opens a connection (§10.1.22).
type CSRPagingResponse struct {
	CKSN       uint8              `ie:"48,M"`
	Classmark2 []byte             `ie:"28,M"`
	Identity   ident.Mobile       `ie:"1,M"`
	Cause      EstablishmentCause `ie:"50,M"`
}

// CSRUplinkDirectTransfer carries a NAS message to the MSC (§10.1.23).
type CSRUplinkDirectTransfer struct {
	NAS  []byte `ie:"26,M"`
	SAPI uint8  `ie:"49,M"` // 3 for SMS, otherwise 0
}

// CSRDownlinkDirectTransfer carries a NAS message from the MSC (§10.1.25).
type CSRDownlinkDirectTransfer struct {
	NAS []byte `ie:"26,M"`
}

// CSRClassmarkEnquiry asks for classmarks (§10.1.26).
type CSRClassmarkEnquiry struct {
	Mask *EnquiryMask `ie:"65,O"`
}

// CSRClassmarkChange gives the GERAN classmarks (§10.1.27).
type CSRClassmarkChange struct {
	Classmark2 []byte `ie:"28,M"`
	Classmark3 []byte `ie:"56,C"`
}

// CSRStatus reports a fault in a GA-RC or GA-CSR message (§10.1.28).
type CSRStatus struct {
	Cause RRCause `ie:"29,M"`
	PDU   []byte  `ie:"52,M"`
}

// CSRHandoverAccess begins a handover to GAN (§10.1.29).
type CSRHandoverAccess struct {
	Command []byte `ie:"26,M"` // the RR HANDOVER COMMAND that the handset was given
}

// CSRHandoverComplete ends a handover to GAN (§10.1.30).
type CSRHandoverComplete struct{}

// CSRUplinkQualityIndication reports on the uplink (§10.1.31).
type CSRUplinkQualityIndication struct {
	Quality UplinkQuality `ie:"33,M"`
}

// CSRHandoverInformation asks for a handover from GAN, best cell first (§10.1.32).
type CSRHandoverInformation struct {
	GERANCells  []GERANCell  `ie:"15,O"`
	GERANLevels []RxLev      `ie:"106,C"`
	UTRANCells  []UTRANCell  `ie:"66,O"`
	UTRANLevels []UTRANLevel `ie:"107,C"`
}

// CSRHandoverCommand orders a handover from GAN (§10.1.33).
type CSRHandoverCommand struct {
	Command []byte `ie:"32,M"`
}

// CSRHandoverFailure says that the handset stays (§10.1.34).
type CSRHandoverFailure struct {
	Cause RRCause `ie:"29,M"`
}

// CSRCipheringModeCommand sets the cipher for a later handover, and challenges
// the handset to show that it holds the key (§10.1.35).
type CSRCipheringModeCommand struct {
	Setting       CipherSetting `ie:"30,M"`
	IncludeIMEISV bool          `ie:"45,M"`
	RAND          [16]byte      `ie:"46,M"`
}

// CSRCipheringModeComplete answers the challenge (§10.1.36).
type CSRCipheringModeComplete struct {
	MAC    [12]byte      `ie:"47,M"`
	IMEISV *ident.Mobile `ie:"1,C"`
}

// CSRClearRequest asks the network to release the connection (§10.1.37).
type CSRClearRequest struct {
	Cause RRCause `ie:"29,M"`
}

// CSRGPRSSuspensionRequest holds back packet data during a call (§10.1.38).
type CSRGPRSSuspensionRequest struct {
	TLLI  ident.TLLI      `ie:"34,M"`
	Cause SuspensionCause `ie:"36,M"`
	RAI   ident.RAI       `ie:"18,M"`
}

// CSRChannelModeModify changes a traffic channel (§10.1.40).
type CSRChannelModeModify struct {
	Mode       *ChannelMode   `ie:"27,O"`
	Multirate  *Multirate     `ie:"55,C"`
	Redundancy []Redundancy   `ie:"63,C"`
	SampleSize *time.Duration `ie:"53,O"`
	Addr       netip.Addr     `ie:"97,O"`
	RTPPort    uint16         `ie:"104,O"`
	RTCPPort   uint16         `ie:"105,O"`
}

// CSRChannelModeModifyAck gives the mode that is now in use (§10.1.41).
type CSRChannelModeModifyAck struct {
	Mode       ChannelMode    `ie:"27,M"`
	SampleSize *time.Duration `ie:"53,O"`
}

// CSRUTRANClassmarkChange gives the UTRAN capabilities (§10.1.42).
type CSRUTRANClassmarkChange struct {
	UTRANClassmark []byte `ie:"64,M"` // INTER RAT HANDOVER INFO of TS 25.331
}

// Table 11.1.1.4.2.

func (*CSRCipheringModeCommand) kind() kind { return kind{CSR, 32, "GA-CSR CIPHERING MODE COMMAND"} }

func (*CSRCipheringModeComplete) kind() kind { return kind{CSR, 33, "GA-CSR CIPHERING MODE COMPLETE"} }
func (*CSRActivateChannel) kind() kind       { return kind{CSR, 48, "GA-CSR ACTIVATE CHANNEL"} }
func (*CSRActivateChannelAck) kind() kind    { return kind{CSR, 49, "GA-CSR ACTIVATE CHANNEL ACK"} }
func (*CSRActivateChannelComplete) kind() kind {
	return kind{CSR, 50, "GA-CSR ACTIVATE CHANNEL COMPLETE"}
}

func (*CSRActivateChannelFailure) kind() kind {
	return kind{CSR, 51, "GA-CSR ACTIVATE CHANNEL FAILURE"}
}
func (*CSRChannelModeModify) kind() kind { return kind{CSR, 52, "GA-CSR CHANNEL MODE MODIFY"} }
func (*CSRChannelModeModifyAck) kind() kind {
	return kind{CSR, 53, "GA-CSR CHANNEL MODE MODIFY ACKNOWLEDGE"}
}
func (*CSRRelease) kind() kind          { return kind{CSR, 64, "GA-CSR RELEASE"} }
func (*CSRReleaseComplete) kind() kind  { return kind{CSR, 65, "GA-CSR RELEASE COMPLETE"} }
func (*CSRClearRequest) kind() kind     { return kind{CSR, 66, "GA-CSR CLEAR REQUEST"} }
func (*CSRHandoverAccess) kind() kind   { return kind{CSR, 80, "GA-CSR HANDOVER ACCESS"} }
func (*CSRHandoverComplete) kind() kind { return kind{CSR, 81, "GA-CSR HANDOVER COMPLETE"} }
func (*CSRUplinkQualityIndication) kind() kind {
	return kind{CSR, 82, "GA-CSR UPLINK QUALITY INDICATION"}
}
func (*CSRHandoverInformation) kind() kind  { return kind{CSR, 83, "GA-CSR HANDOVER INFORMATION"} }
func (*CSRHandoverCommand) kind() kind      { return kind{CSR, 84, "GA-CSR HANDOVER COMMAND"} }
func (*CSRHandoverFailure) kind() kind      { return kind{CSR, 85, "GA-CSR HANDOVER FAILURE"} }
func (*CSRPagingRequest) kind() kind        { return kind{CSR, 96, "GA-CSR PAGING REQUEST"} }
func (*CSRPagingResponse) kind() kind       { return kind{CSR, 97, "GA-CSR PAGING RESPONSE"} }
func (*CSRUplinkDirectTransfer) kind() kind { return kind{CSR, 112, "GA-CSR UPLINK DIRECT TRANSFER"} }

func (*CSRDownlinkDirectTransfer) kind() kind {
	return kind{CSR, 114, "GA-CSR DOWNLINK DIRECT TRANSFER"}
}
func (*CSRStatus) kind() kind                { return kind{CSR, 115, "GA-CSR STATUS"} }
func (*CSRClassmarkEnquiry) kind() kind      { return kind{CSR, 117, "GA-CSR CLASSMARK ENQUIRY"} }
func (*CSRClassmarkChange) kind() kind       { return kind{CSR, 118, "GA-CSR CLASSMARK CHANGE"} }
func (*CSRGPRSSuspensionRequest) kind() kind { return kind{CSR, 119, "GA-CSR GPRS SUSPENSION REQUEST"} }

func (*CSRUTRANClassmarkChange) kind() kind { return kind{CSR, 121, "GA-CSR UTRAN CLASSMARK CHANGE"} }
func (*CSRRequest) kind() kind              { return kind{CSR, 128, "GA-CSR REQUEST"} }
func (*CSRRequestAccept) kind() kind        { return kind{CSR, 129, "GA-CSR REQUEST ACCEPT"} }
func (*CSRRequestReject) kind() kind        { return kind{CSR, 130, "GA-CSR REQUEST REJECT"} }

var csrMessages = []Message{
	new(CSRCipheringModeCommand), new(CSRCipheringModeComplete), new(CSRActivateChannel),
	new(CSRActivateChannelAck), new(CSRActivateChannelComplete), new(CSRActivateChannelFailure),
	new(CSRChannelModeModify), new(CSRChannelModeModifyAck), new(CSRRelease),
	new(CSRReleaseComplete), new(CSRClearRequest), new(CSRHandoverAccess),
	new(CSRHandoverComplete), new(CSRUplinkQualityIndication), new(CSRHandoverInformation),
	new(CSRHandoverCommand), new(CSRHandoverFailure), new(CSRPagingRequest),
	new(CSRPagingResponse), new(CSRUplinkDirectTransfer), new(CSRDownlinkDirectTransfer),
	new(CSRStatus), new(CSRClassmarkEnquiry), new(CSRClassmarkChange),
	new(CSRGPRSSuspensionRequest), new(CSRUTRANClassmarkChange), new(CSRRequest),
	new(CSRRequestAccept), new(CSRRequestReject),
}
