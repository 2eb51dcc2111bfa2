package gan

import (
	"cmp"
	"net/netip"

	"github.com/ganc/ganc/internal/wire/ident"
)

// ActivateUTCRequest asks for a transport channel (§10.2.1). Each side gives its
// own end: the GANC sets Uplink, and the handset Port.
type ActivateUTCRequest struct {
	TLLI   ident.TLLI     `ie:"header"`
	Uplink netip.AddrPort `ie:"100+99,O"`
	Port   uint16         `ie:"100,M"`
}

// ActivateUTCAck answers the request (§10.2.2). On success each side gives its
// own end: the GANC sets Uplink, and the handset Port.
type ActivateUTCAck struct {
	TLLI   ident.TLLI     `ie:"header"`
	Uplink netip.AddrPort `ie:"99+100,O"`
	Port   uint16         `ie:"100,C"`
	Cause  PSRCause       `ie:"39,M"`
}

// DeactivateUTCRequest closes the transport channel (§10.2.3).
type DeactivateUTCRequest struct {
	TLLI  ident.TLLI `ie:"header"`
	Cause PSRCause   `ie:"39,M"`
}

// DeactivateUTCAck confirms that it is closed (§10.2.4).
type DeactivateUTCAck struct {
	TLLI ident.TLLI `ie:"header"`
}

// PSRData carries an LLC frame of signalling or SMS (§10.2.5).
type PSRData struct {
	TLLI ident.TLLI `ie:"header"`
	QoS  *QoS       `ie:"38,C"` // uplink only
	PFI  *PFI       `ie:"35,O"`
	LLC  []byte     `ie:"57,M"`
}

// PSPage pages for the PS domain (§10.2.7).
type PSPage struct {
	_        ident.TLLI   `ie:"header"` // reserved
	Identity ident.Mobile `ie:"1,M"`
}

// PSRStatus reports a fault in a GA-PSR message (§10.2.10).
type PSRStatus struct {
	TLLI  ident.TLLI `ie:"header"`
	Cause PSRCause   `ie:"39,M"`
	PDU   []byte     `ie:"52,M"`
}

// PSRHandoverComplete ends a PS handover to GAN (§10.2.11).
type PSRHandoverComplete struct {
	TLLI ident.TLLI `ie:"header"`
}

// PSRUplinkQualityIndication reports on the uplink (§10.2.12).
type PSRUplinkQualityIndication struct {
	TLLI    ident.TLLI    `ie:"header"`
	Quality UplinkQuality `ie:"33,M"`
}

// PSRHandoverInformation asks for a PS handover from GAN, best cell first (§10.2.13).
type PSRHandoverInformation struct {
	TLLI        ident.TLLI   `ie:"header"`
	GERANCells  []GERANCell  `ie:"15,C"`
	GERANLevels []RxLev      `ie:"106,C"`
	UTRANCells  []UTRANCell  `ie:"66,C"`
	UTRANLevels []UTRANLevel `ie:"107,C"`
}

// PSRHandoverCommand orders a PS handover from GAN (§10.2.14).
type PSRHandoverCommand struct {
	TLLI    ident.TLLI         `ie:"header"`
	ToGERAN []byte             `ie:"108,C"`
	ToUTRAN []byte             `ie:"109,C"`
	PSI     *SystemInformation `ie:"110,C"` // to a GERAN cell that has a PBCCH
	SI      *SystemInformation `ie:"111,C"` // to one that has none
}

// PSRHandoverContinue has the handset wait longer for the command (§10.2.15).
type PSRHandoverContinue struct {
	TLLI ident.TLLI `ie:"header"`
}

// PSRHandoverFailure says that the handset stays (§10.2.16).
type PSRHandoverFailure struct {
	TLLI  ident.TLLI `ie:"header"`
	Cause PSRCause   `ie:"39,M"`
}

// HandsetPort is Port, even from a handset that adds an address against §10.2.1.1.
func (m *ActivateUTCRequest) HandsetPort() uint16 { return cmp.Or(m.Port, m.Uplink.Port()) }

// HandsetPort is Port, even from a handset that adds an address against §10.2.2.1.
func (m *ActivateUTCAck) HandsetPort() uint16 { return cmp.Or(m.Port, m.Uplink.Port()) }

// Table 11.1.2.1.1.

func (*PSRData) kind() kind              { return kind{PSR, 1, "GA-PSR-DATA"} }
func (*PSPage) kind() kind               { return kind{PSR, 3, "GA-PSR-PS-PAGE"} }
func (*ActivateUTCRequest) kind() kind   { return kind{PSR, 8, "GA-PSR-ACTIVATE-UTC-REQ"} }
func (*ActivateUTCAck) kind() kind       { return kind{PSR, 9, "GA-PSR-ACTIVATE-UTC-ACK"} }
func (*DeactivateUTCRequest) kind() kind { return kind{PSR, 10, "GA-PSR-DEACTIVATE-UTC-REQ"} }
func (*DeactivateUTCAck) kind() kind     { return kind{PSR, 11, "GA-PSR-DEACTIVATE-UTC-ACK"} }
func (*PSRStatus) kind() kind            { return kind{PSR, 12, "GA-PSR STATUS"} }
func (*PSRHandoverComplete) kind() kind  { return kind{PSR, 13, "GA-PSR HANDOVER COMPLETE"} }
func (*PSRUplinkQualityIndication) kind() kind {
	return kind{PSR, 14, "GA-PSR UPLINK QUALITY INDICATION"}
}
func (*PSRHandoverInformation) kind() kind { return kind{PSR, 15, "GA-PSR HANDOVER INFORMATION"} }
func (*PSRHandoverCommand) kind() kind     { return kind{PSR, 16, "GA-PSR HANDOVER COMMAND"} }
func (*PSRHandoverContinue) kind() kind    { return kind{PSR, 17, "GA-PSR HANDOVER CONTINUE"} }
func (*PSRHandoverFailure) kind() kind     { return kind{PSR, 18, "GA-PSR HANDOVER FAILURE"} }

var psrMessages = []Message{
	new(PSRData), new(PSPage), new(ActivateUTCRequest),
	new(ActivateUTCAck), new(DeactivateUTCRequest), new(DeactivateUTCAck),
	new(PSRStatus), new(PSRHandoverComplete), new(PSRUplinkQualityIndication),
	new(PSRHandoverInformation), new(PSRHandoverCommand), new(PSRHandoverContinue),
	new(PSRHandoverFailure),
}
