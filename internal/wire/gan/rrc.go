package gan

import "github.com/ganc/ganc/internal/wire/ident"

// RRCRequest asks for a GA-RRC connection (§10.3.1).
type RRCRequest struct {
	Domain Domain                `ie:"80,M"`
	Cause  RRCEstablishmentCause `ie:"85,M"`
}

// RRCRequestAccept grants it (§10.3.2).
type RRCRequestAccept struct {
	Domain Domain `ie:"80,M"`
}

// RRCRequestReject refuses it (§10.3.3).
type RRCRequestReject struct {
	Domain Domain   `ie:"80,M"`
	Cause  RRCCause `ie:"86,M"`
}

// RRCReleaseRequest asks the network to release the connection (§10.3.4).
type RRCReleaseRequest struct {
	Domain Domain   `ie:"80,M"`
	Cause  RRCCause `ie:"86,M"`
}

// RRCRelease ends the connection (§10.3.5).
type RRCRelease struct {
	Domain Domain   `ie:"80,M"`
	Cause  RRCCause `ie:"86,M"`
}

// RRCReleaseComplete acknowledges the release (§10.3.6).
type RRCReleaseComplete struct {
	Domain Domain `ie:"80,M"`
}

// RRCPagingRequest pages a handset (§10.3.7).
type RRCPagingRequest struct {
	Domain   Domain       `ie:"80,M"`
	Identity ident.Mobile `ie:"1,M"`
	Cause    *PagingCause `ie:"87,O"`
}

// RRCActivateChannel sets up circuit or packet transport channels (§10.3.8).
type RRCActivateChannel struct {
	Domain Domain `ie:"80,M"`
	CTCs   []CTC  `ie:"89,C"`
	PTCs   []PTC  `ie:"115,C"`
}

// RRCActivateChannelAck gives the outcome for each channel (§10.3.9).
type RRCActivateChannelAck struct {
	Domain Domain   `ie:"80,M"`
	CTCs   []CTCAck `ie:"91,C"`
	PTCs   []PTCAck `ie:"117,C"`
}

// RRCActivateChannelComplete says that the channels are through (§10.3.10).
type RRCActivateChannelComplete struct {
	Domain Domain `ie:"80,M"`
}

// RRCModifyChannel changes channels (§10.3.11).
type RRCModifyChannel struct {
	Domain Domain      `ie:"80,M"`
	CTCs   []CTC       `ie:"93,C"`
	PTCs   []PTCModify `ie:"119,C"`
}

// RRCModifyChannelAck gives the outcome for each channel (§10.3.12).
type RRCModifyChannelAck struct {
	Domain Domain         `ie:"80,M"`
	CTCs   []CTCModifyAck `ie:"94,C"`
	PTCs   []PTCModifyAck `ie:"120,C"`
}

// RRCDeactivateChannelRequest asks the network to close channels (§10.3.13).
type RRCDeactivateChannelRequest struct {
	Domain Domain   `ie:"80,M"`
	RABs   []RABID  `ie:"84,M"`
	Cause  RRCCause `ie:"86,M"`
}

// RRCDeactivateChannel closes channels (§10.3.14).
type RRCDeactivateChannel struct {
	Domain Domain  `ie:"80,M"`
	RABs   []RABID `ie:"84,M"`
}

// RRCDeactivateChannelComplete confirms that they are closed (§10.3.15).
type RRCDeactivateChannelComplete struct {
	Domain Domain `ie:"80,M"`
}

// RRCSecurityModeCommand sets the algorithms for a later handover, and challenges
// the handset to show that it holds the key (§10.3.16). They are numbered as in RANAP.
type RRCSecurityModeCommand struct {
	Domain     Domain   `ie:"80,M"`
	Integrity  uint8    `ie:"124,M"` // 0 is UIA1
	RAND       [16]byte `ie:"46,M"`
	Encryption *uint8   `ie:"125,O"` // 0 is none, 1 is UEA1
}

// RRCSecurityModeComplete answers the challenge (§10.3.17).
type RRCSecurityModeComplete struct {
	Domain Domain   `ie:"80,M"`
	MAC    [12]byte `ie:"47,M"`
}

// RRCInitialDirectTransfer carries the first NAS message of a connection (§10.3.18).
type RRCInitialDirectTransfer struct {
	Domain   Domain       `ie:"80,M"`
	Selector NodeSelector `ie:"88,M"`
	NAS      []byte       `ie:"26,M"`
}

// RRCUplinkDirectTransfer carries each later one (§10.3.19).
type RRCUplinkDirectTransfer struct {
	Domain Domain `ie:"80,M"`
	NAS    []byte `ie:"26,M"`
}

// RRCDownlinkDirectTransfer carries a NAS message from the core (§10.3.20).
type RRCDownlinkDirectTransfer struct {
	Domain Domain `ie:"80,M"`
	NAS    []byte `ie:"26,M"`
}

// RRCRelocationInformation asks for a handover from GAN, best cell first (§10.3.21).
type RRCRelocationInformation struct {
	Domains               Domains      `ie:"126,M"`
	GERANCells            []GERANCell  `ie:"15,O"`
	GERANLevels           []RxLev      `ie:"106,C"`
	UTRANCells            []UTRANCell  `ie:"66,O"`
	UTRANLevels           []UTRANLevel `ie:"107,C"`
	Classmark2            []byte       `ie:"28,O"`
	Classmark3            []byte       `ie:"56,O"`
	RadioAccessCapability []byte       `ie:"128,O"`
	UTRANClassmark        []byte       `ie:"64,C"`
}

// RRCRelocationCommand orders a handover from GAN (§10.3.22).
type RRCRelocationCommand struct {
	Domains            Domains `ie:"126,M"`
	Command            []byte  `ie:"78,M"`  // an RRC message of TS 25.331
	SRNSRelocationInfo []byte  `ie:"127,C"` // to UTRAN
}

// RRCRelocationAccess begins a handover to GAN that was not prepared (§10.3.23).
type RRCRelocationAccess struct {
	Command []byte `ie:"78,M"` // the RRC message that the handset was given
}

// RRCRelocationComplete ends a handover to GAN (§10.3.24).
type RRCRelocationComplete struct {
	Domains Domains `ie:"126,M"`
}

// RRCRelocationFailure says that the handset stays (§10.3.25).
type RRCRelocationFailure struct {
	Cause RRCCause `ie:"86,M"`
}

// RRCRelocationRequest sets up the channels for a handover to GAN (§10.3.26).
type RRCRelocationRequest struct {
	Domains Domains `ie:"126,M"`
	CTCs    []CTC   `ie:"89,C"`
	PTCs    []PTC   `ie:"115,C"`
}

// RRCRelocationRequestAck gives the outcome for each channel (§10.3.27).
type RRCRelocationRequestAck struct {
	Domains Domains  `ie:"126,M"`
	CTCs    []CTCAck `ie:"91,C"`
	PTCs    []PTCAck `ie:"117,C"`
}

// RRCUplinkQualityIndication reports on the uplink (§10.3.28).
type RRCUplinkQualityIndication struct {
	Quality UplinkQuality `ie:"33,M"`
}

// RRCStatus reports a fault in a GA-RRC message (§10.3.29).
type RRCStatus struct {
	Cause RRCCause `ie:"86,M"`
	PDU   []byte   `ie:"52,M"`
}

// Table 11.1.3a.1.1.

func (*RRCRequest) kind() kind            { return kind{RRC, 1, "GA-RRC REQUEST"} }
func (*RRCRequestAccept) kind() kind      { return kind{RRC, 2, "GA-RRC REQUEST ACCEPT"} }
func (*RRCRequestReject) kind() kind      { return kind{RRC, 3, "GA-RRC REQUEST REJECT"} }
func (*RRCReleaseRequest) kind() kind     { return kind{RRC, 4, "GA-RRC RELEASE REQUEST"} }
func (*RRCRelease) kind() kind            { return kind{RRC, 5, "GA-RRC RELEASE"} }
func (*RRCReleaseComplete) kind() kind    { return kind{RRC, 6, "GA-RRC RELEASE COMPLETE"} }
func (*RRCPagingRequest) kind() kind      { return kind{RRC, 7, "GA-RRC PAGING REQUEST"} }
func (*RRCActivateChannel) kind() kind    { return kind{RRC, 8, "GA-RRC ACTIVATE CHANNEL"} }
func (*RRCActivateChannelAck) kind() kind { return kind{RRC, 9, "GA-RRC ACTIVATE CHANNEL ACK"} }
func (*RRCActivateChannelComplete) kind() kind {
	return kind{RRC, 10, "GA-RRC ACTIVATE CHANNEL COMPLETE"}
}
func (*RRCModifyChannel) kind() kind    { return kind{RRC, 11, "GA-RRC MODIFY CHANNEL"} }
func (*RRCModifyChannelAck) kind() kind { return kind{RRC, 12, "GA-RRC MODIFY CHANNEL ACK"} }
func (*RRCDeactivateChannelRequest) kind() kind {
	return kind{RRC, 13, "GA-RRC DEACTIVATE CHANNEL REQUEST"}
}
func (*RRCDeactivateChannel) kind() kind { return kind{RRC, 14, "GA-RRC DEACTIVATE CHANNEL"} }
func (*RRCDeactivateChannelComplete) kind() kind {
	return kind{RRC, 15, "GA-RRC DEACTIVATE CHANNEL COMPLETE"}
}

func (*RRCSecurityModeCommand) kind() kind { return kind{RRC, 16, "GA-RRC SECURITY MODE COMMAND"} }

func (*RRCSecurityModeComplete) kind() kind { return kind{RRC, 17, "GA-RRC SECURITY MODE COMPLETE"} }

func (*RRCInitialDirectTransfer) kind() kind { return kind{RRC, 18, "GA-RRC INITIAL DIRECT TRANSFER"} }

func (*RRCUplinkDirectTransfer) kind() kind { return kind{RRC, 19, "GA-RRC UPLINK DIRECT TRANSFER"} }

func (*RRCDownlinkDirectTransfer) kind() kind {
	return kind{RRC, 20, "GA-RRC DOWNLINK DIRECT TRANSFER"}
}

func (*RRCRelocationInformation) kind() kind { return kind{RRC, 21, "GA-RRC RELOCATION INFORMATION"} }
func (*RRCRelocationCommand) kind() kind     { return kind{RRC, 22, "GA-RRC RELOCATION COMMAND"} }
func (*RRCRelocationAccess) kind() kind      { return kind{RRC, 23, "GA-RRC RELOCATION ACCESS"} }
func (*RRCRelocationComplete) kind() kind    { return kind{RRC, 24, "GA-RRC RELOCATION COMPLETE"} }
func (*RRCRelocationFailure) kind() kind     { return kind{RRC, 25, "GA-RRC RELOCATION FAILURE"} }
func (*RRCRelocationRequest) kind() kind     { return kind{RRC, 26, "GA-RRC RELOCATION REQUEST"} }
func (*RRCRelocationRequestAck) kind() kind  { return kind{RRC, 27, "GA-RRC RELOCATION REQUEST ACK"} }

func (*RRCUplinkQualityIndication) kind() kind {
	return kind{RRC, 28, "GA-RRC UPLINK QUALITY INDICATION"}
}
func (*RRCStatus) kind() kind { return kind{RRC, 29, "GA-RRC STATUS"} }

var rrcMessages = []Message{
	new(RRCRequest), new(RRCRequestAccept), new(RRCRequestReject),
	new(RRCReleaseRequest), new(RRCRelease), new(RRCReleaseComplete),
	new(RRCPagingRequest), new(RRCActivateChannel), new(RRCActivateChannelAck),
	new(RRCActivateChannelComplete), new(RRCModifyChannel), new(RRCModifyChannelAck),
	new(RRCDeactivateChannelRequest), new(RRCDeactivateChannel), new(RRCDeactivateChannelComplete),
	new(RRCSecurityModeCommand), new(RRCSecurityModeComplete), new(RRCInitialDirectTransfer),
	new(RRCUplinkDirectTransfer), new(RRCDownlinkDirectTransfer), new(RRCRelocationInformation),
	new(RRCRelocationCommand), new(RRCRelocationAccess), new(RRCRelocationComplete),
	new(RRCRelocationFailure), new(RRCRelocationRequest), new(RRCRelocationRequestAck),
	new(RRCUplinkQualityIndication), new(RRCStatus),
}
