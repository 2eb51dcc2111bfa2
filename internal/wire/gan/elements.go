package gan

import (
	"fmt"
	"time"
)

// ieType is an identifier of table 11.2.1.
type ieType uint16

// The IEs that the code names.
const (
	iePFI                ieType = 35
	ieQoS                ieType = 38
	ieLLC                ieType = 57
	ieSRNSRelocationInfo ieType = 127
)

func (t ieType) String() string { return fmt.Sprintf("%s (IE %d)", elements[t].name, t) }

// element holds what an IE's Go type does not say about its coding.
type element struct {
	name   string
	bits   string // where a number lies
	unit   uint64 // what one step of that number is worth
	minLen int    // of a string, or of a figure whose last octets may be left out
	prefix prefix // of a list
	item   ieType // of a list of IEs
}

// The commonest places of a number.
const (
	oneOctet   = "3.8-3.1"
	twoOctets  = "3.8-4.1"
	fourOctets = "3.8-6.1"
	cellID28   = "3.8-6.5" // Annex F
)

const second = uint64(time.Second)

// elements is table 11.2.1.
var elements = map[ieType]element{
	1:   {name: "Mobile Identity"},
	2:   {name: "GAN Release Indicator", bits: "3.3-3.1"},
	3:   {name: "Radio Identity"},
	4:   {name: "GERAN Cell Identity", bits: twoOctets},
	5:   {name: "Location Area Identification"},
	6:   {name: "GERAN/UTRAN Coverage Indicator", bits: oneOctet},
	7:   {name: "GAN Classmark", minLen: 1},
	8:   {name: "Geographical Location", minLen: 1},
	9:   {name: "GANC-SEGW IP Address"},
	10:  {name: "GANC-SEGW FQDN", minLen: 1},
	11:  {name: "Redirection Counter", bits: oneOctet},
	12:  {name: "Discovery Reject Cause", bits: oneOctet},
	13:  {name: "GAN Cell Description"},
	14:  {name: "GAN Control Channel Description"},
	15:  {name: "Cell Identifier List", prefix: discriminator},
	16:  {name: "TU3907 Timer", bits: twoOctets, unit: second},
	17:  {name: "GSM RR/UTRAN RRC State", bits: "3.3-3.1"},
	18:  {name: "Routing Area Identification"},
	19:  {name: "GAN Band", bits: "3.4-3.1"},
	20:  {name: "GAN State"},
	21:  {name: "Register Reject Cause", bits: oneOctet},
	22:  {name: "TU3906 Timer", bits: twoOctets, unit: second},
	23:  {name: "TU3910 Timer", bits: twoOctets, unit: second},
	24:  {name: "TU3902 Timer", bits: twoOctets, unit: second},
	26:  {name: "L3 Message", minLen: 1},
	27:  {name: "Channel Mode", bits: oneOctet},
	28:  {name: "Mobile Station Classmark 2", minLen: 3},
	29:  {name: "RR Cause", bits: oneOctet},
	30:  {name: "Cipher Mode Setting"},
	31:  {name: "GPRS Resumption", bits: "3.1"},
	32:  {name: "Handover From GAN Command", minLen: 1},
	33:  {name: "UL Quality Indication", bits: "3.4-3.1"},
	34:  {name: "TLLI", bits: fourOctets},
	35:  {name: "Packet Flow Identifier", bits: "3.7-3.1"},
	36:  {name: "Suspension Cause", bits: oneOctet},
	37:  {name: "TU3920 Timer", bits: twoOctets, unit: second / 10},
	38:  {name: "QoS"},
	39:  {name: "GA-PSR Cause", bits: oneOctet},
	40:  {name: "User Data Rate", bits: "3.8-5.1", unit: 100},
	41:  {name: "Routing Area Code", bits: oneOctet},
	42:  {name: "AP Location", minLen: 1},
	43:  {name: "TU4001 Timer", bits: twoOctets, unit: second},
	44:  {name: "Location Status", bits: "3.2-3.1"},
	45:  {name: "Cipher Response", bits: "3.1"},
	46:  {name: "Ciphering Command RAND"},
	47:  {name: "Ciphering Command MAC"},
	48:  {name: "Ciphering Key Sequence Number", bits: "3.3-3.1"},
	49:  {name: "SAPI ID", bits: "3.3-3.1"},
	50:  {name: "Establishment Cause", bits: oneOctet},
	51:  {name: "Channel Needed", bits: "3.2-3.1"},
	52:  {name: "PDU in Error"},
	53:  {name: "Sample Size", bits: oneOctet, unit: second / 1000},
	54:  {name: "Payload Type", bits: oneOctet},
	55:  {name: "Multi-rate Configuration"},
	56:  {name: "Mobile Station Classmark 3", minLen: 1},
	57:  {name: "LLC-PDU"},
	58:  {name: "Location Black List Indicator", bits: "3.3-3.1"},
	59:  {name: "Reset Indicator", bits: "3.1"},
	60:  {name: "TU4003 Timer", bits: twoOctets, unit: second},
	61:  {name: "AP Service Name"},
	62:  {name: "GAN Service Zone Information"},
	63:  {name: "RTP Redundancy Configuration"},
	64:  {name: "UTRAN Classmark", minLen: 1},
	65:  {name: "Classmark Enquiry Mask", bits: oneOctet},
	66:  {name: "UTRAN Cell Identifier List", prefix: discriminator},
	67:  {name: "Serving GANC Table Indicator", bits: "3.1"},
	68:  {name: "Registration Indicators", bits: "3.2-3.1"},
	69:  {name: "GAN PLMN List"},
	71:  {name: "Required GAN Services"},
	72:  {name: "Broadcast Container", prefix: count},
	73:  {name: "3G Cell Identity", bits: cellID28},
	74:  {name: "3G Security Capability"},
	75:  {name: "NAS Synchronisation Indicator", bits: "3.4-3.1"},
	76:  {name: "GANC TEID", bits: fourOctets},
	77:  {name: "MS TEID", bits: fourOctets},
	78:  {name: "UTRAN RRC Message", minLen: 1},
	79:  {name: "GAN Mode Indicator", bits: oneOctet},
	80:  {name: "CN Domain Identity", bits: oneOctet},
	81:  {name: "GAN Iu Mode Cell Description"},
	82:  {name: "3G UARFCN", bits: "3.6-4.1"},
	83:  {name: "RAB ID", bits: oneOctet},
	84:  {name: "RAB ID List", bits: oneOctet, prefix: count},
	85:  {name: "GA-RRC Establishment Cause", bits: oneOctet},
	86:  {name: "GA-RRC Cause", bits: twoOctets},
	87:  {name: "GA-RRC Paging Cause", bits: oneOctet},
	88:  {name: "Intra Domain NAS Node Selector"},
	89:  {name: "CTC Activation List", item: 90},
	90:  {name: "CTC Description"},
	91:  {name: "CTC Activation Ack List", item: 92},
	92:  {name: "CTC Activation Ack Description"},
	93:  {name: "CTC Modification List", item: 90},
	94:  {name: "CTC Modification Ack List", item: 95},
	95:  {name: "CTC Modification Ack Description"},
	96:  {name: "MS Radio Identity"},
	97:  {name: "GANC IP Address"},
	98:  {name: "GANC FQDN", minLen: 1},
	99:  {name: "IP Address for GPRS User Data Transport"},
	100: {name: "UDP Port for GPRS User Data Transport", bits: twoOctets},
	103: {name: "GANC TCP Port", bits: twoOctets},
	104: {name: "RTP UDP Port", bits: twoOctets},
	105: {name: "RTCP UDP Port", bits: twoOctets},
	106: {name: "GERAN Received Signal Level List", bits: "3.6-3.1"},
	107: {name: "UTRAN Received Signal Level List"},
	108: {name: "PS Handover to GERAN Command", minLen: 1},
	109: {name: "PS Handover to UTRAN Command", minLen: 1},
	110: {name: "PS Handover to GERAN PSI"},
	111: {name: "PS Handover to GERAN SI"},
	112: {name: "TU4004 Timer", bits: oneOctet, unit: second},
	115: {name: "PTC Activation List", item: 116},
	116: {name: "PTC Description"},
	117: {name: "PTC Activation Ack List", item: 118},
	118: {name: "PTC Activation Ack Description"},
	119: {name: "PTC Modification List", item: 116},
	120: {name: "PTC Modification Ack List", item: 121},
	121: {name: "PTC Modification Ack Description"},
	122: {name: "RAB Configuration", minLen: rabConfigLen},
	123: {name: "Multi-rate Configuration 2"},
	124: {name: "Selected Integrity Protection Algorithm", bits: oneOctet},
	125: {name: "Selected Encryption Algorithm", bits: oneOctet},
	126: {name: "CN Domains to Handover", bits: "3.2-3.1"},
	127: {name: "SRNS Relocation Info", minLen: 1},
	128: {name: "MS Radio Access Capability", minLen: 1},
	129: {name: "Handover Reporting Control"},
	130: {name: "Tracking Area Identity"},
	131: {name: "E-UTRAN Cell Identity", bits: cellID28},
	132: {name: "E-UTRAN Camping Indicator", bits: oneOctet},
	133: {name: "Bandwidth-efficient Mode Indicator", bits: oneOctet},
}
