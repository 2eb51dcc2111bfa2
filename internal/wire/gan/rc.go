package gan

import (
	"time"

	"github.com/ganc/ganc/internal/wire/ident"
)

// DiscoveryRequest asks the provisioning GANC for a default one (§10.1.2).
// RejectCause, Redirections, SEGW and GANC tell of an attempt that failed.
type DiscoveryRequest struct {
	IMSI          ident.IMSI     `ie:"1,M"`
	Release       Release        `ie:"2,M,uma"`
	Classmark     Classmark      `ie:"7,M,uma"`
	AP            *RadioIdentity `ie:"3,C"`
	Coverage      Coverage       `ie:"6,M,uma"`
	CellID        *uint16        `ie:"4,C"`
	LAI           *ident.LAI     `ie:"5,C"`
	RAC           *uint8         `ie:"41,C"`
	RejectCause   *RejectCause   `ie:"21,C"`
	Redirections  *uint8         `ie:"11,C"`
	SEGW          Host           `ie:"9+10,C"`
	GANC          Host           `ie:"97+98,C"`
	UTRANCellID   *uint32        `ie:"73,C"`
	TAI           *TAI           `ie:"130,O"`
	EUTRANCamping *Camping       `ie:"132,O"`
	EUTRANCellID  *uint32        `ie:"131,C"`
}

// DiscoveryAccept names the default GANC (§10.1.3).
type DiscoveryAccept struct {
	SEGW Host   `ie:"9+10,C"`
	GANC Host   `ie:"97+98,C"`
	Port uint16 `ie:"103,O"`
}

// DiscoveryReject refuses discovery (§10.1.4).
type DiscoveryReject struct {
	Cause  DiscoveryCause `ie:"12,M"`
	TU3902 *time.Duration `ie:"24,C"` // with congestion
}

// RegisterRequest asks for service (§10.1.5).
// RejectCause, Redirections, SEGW and GANC tell of an attempt that failed.
type RegisterRequest struct {
	IMSI          ident.IMSI          `ie:"1,M"`
	Release       Release             `ie:"2,M,uma"`
	Classmark     Classmark           `ie:"7,M,uma"`
	AP            *RadioIdentity      `ie:"3,C"`
	MS            RadioIdentity       `ie:"96,M,uma"`
	RRState       RRState             `ie:"17,M,uma"`
	Coverage      Coverage            `ie:"6,M,uma"`
	CellID        *uint16             `ie:"4,C"`
	LAI           *ident.LAI          `ie:"5,C"`
	RAC           *uint8              `ie:"41,C"`
	GeoLocation   []byte              `ie:"8,O"` // TS 23.032
	APLocation    []byte              `ie:"42,O"`
	RejectCause   *RejectCause        `ie:"21,C"`
	Redirections  *uint8              `ie:"11,C"`
	SEGW          Host                `ie:"9+10,C"`
	GANC          Host                `ie:"97+98,C"`
	APServiceName *APServiceName      `ie:"61,C"`
	PLMNSelection *PLMNSelection      `ie:"68,C"` // sent only to the default GANC
	PLMNs         []PLMNInfo          `ie:"69,C"`
	Services      *Services           `ie:"71,O"`
	UTRANCellID   *uint32             `ie:"73,C"`
	UARFCN        *uint16             `ie:"82,O"`
	Security      *SecurityCapability `ie:"74,C"` // if Iu mode is supported
	TAI           *TAI                `ie:"130,O"`
	EUTRANCamping *Camping            `ie:"132,O"`
	EUTRANCellID  *uint32             `ie:"131,C"`
}

// RegisterAccept gives a handset the system information of the GAN cell (§10.1.6).
type RegisterAccept struct {
	CellID            uint16             `ie:"4,M"`
	LAI               ident.LAI          `ie:"5,M"`
	ControlChannel    ControlChannel     `ie:"14,M"`
	TU3910            time.Duration      `ie:"23,M"`
	TU3906            time.Duration      `ie:"22,M"`
	Band              Band               `ie:"19,M"`
	TU3920            time.Duration      `ie:"37,M"`
	Cell              *CellDescription   `ie:"13,O"` // in A/Gb mode
	TU4001            *time.Duration     `ie:"43,C"` // with GPRS
	TU4003            *time.Duration     `ie:"60,C"` // with GPRS
	LocationStatus    *LocationStatus    `ie:"44,O"`
	ServiceZone       *ServiceZone       `ie:"62,O"`
	MayStore          *bool              `ie:"67,O"`  // in the serving GANC table; sent by the default GANC
	TU4004            *time.Duration     `ie:"112,C"` // with PS handover
	Mode              Mode               `ie:"79,O"`  // if the classmark names its modes
	IuCell            *IuCellDescription `ie:"81,O"`  // in Iu mode
	HandoverReporting *HandoverReporting `ie:"129,O"`
}

// RegisterRedirect names another GANC, or the PLMNs to choose from (§10.1.7).
type RegisterRedirect struct {
	SEGW     Host       `ie:"9+10,C"`
	GANC     Host       `ie:"97+98,C"`
	Port     uint16     `ie:"103,O"`
	MayStore *bool      `ie:"67,O"` // in the serving GANC table; sent by the default GANC
	PLMNs    []PLMNInfo `ie:"69,C"`
}

// RegisterReject refuses registration (§10.1.8).
type RegisterReject struct {
	Cause     RejectCause    `ie:"21,M"`
	TU3907    *time.Duration `ie:"16,C"`        // with congestion
	BlackList *BlackList     `ie:"58,C"`        // with a location that is not allowed
	LAI       *ident.LAI     `ie:"5,C,partial"` // likewise
}

// Deregister ends a registration, from either side (§10.1.9).
type Deregister struct {
	Cause     RejectCause    `ie:"21,M"`
	BlackList *BlackList     `ie:"58,C"`        // with a location that is not allowed
	LAI       *ident.LAI     `ie:"5,C,partial"` // likewise
	TU3907    *time.Duration `ie:"16,C"`        // with congestion
}

// RegisterUpdateUplink reports a new access point or macro cell (§10.1.10).
type RegisterUpdateUplink struct {
	AP            *RadioIdentity `ie:"3,O"`
	Coverage      *Coverage      `ie:"6,O"`
	CellID        *uint16        `ie:"4,C"`
	LAI           *ident.LAI     `ie:"5,C"`
	RAC           *uint8         `ie:"41,C"`
	GeoLocation   []byte         `ie:"8,O"` // TS 23.032
	APLocation    []byte         `ie:"42,O"`
	Services      *Services      `ie:"71,O"`
	UTRANCellID   *uint32        `ie:"73,C"`
	APServiceName *APServiceName `ie:"61,C"`
	UARFCN        *uint16        `ie:"82,O"`
	TAI           *TAI           `ie:"130,O"`
	EUTRANCamping *Camping       `ie:"132,O"`
	EUTRANCellID  *uint32        `ie:"131,C"`
}

// RegisterUpdateDownlink changes what [RegisterAccept] said (§10.1.11).
type RegisterUpdateDownlink struct {
	CellID         *uint16            `ie:"4,O"`
	LAI            *ident.LAI         `ie:"5,O"`
	ControlChannel *ControlChannel    `ie:"14,O"`
	TU3910         *time.Duration     `ie:"23,O"`
	TU3906         *time.Duration     `ie:"22,O"`
	Band           *Band              `ie:"19,O"`
	TU3920         *time.Duration     `ie:"37,O"`
	Cell           *CellDescription   `ie:"13,O"`
	TU4001         *time.Duration     `ie:"43,O"`
	TU4003         *time.Duration     `ie:"60,O"`
	LocationStatus *LocationStatus    `ie:"44,O"`
	ServiceZone    *ServiceZone       `ie:"62,O"`
	IuCell         *IuCellDescription `ie:"81,O"`
}

// KeepAlive is sent by a handset each TU3906 (§10.1.14).
type KeepAlive struct{}

// CellBroadcastInfo carries the pages of a cell broadcast (§10.1.14a).
type CellBroadcastInfo struct {
	Pages []CBSPage `ie:"72,M"`
}

// SynchronizationInformation opens a TCP connection that replaces one that was reset (§10.1.39).
type SynchronizationInformation struct {
	IMSI  ident.IMSI `ie:"1,M"`
	State State      `ie:"20,M"`
}

// Table 11.1.1.4.1.

func (*DiscoveryRequest) kind() kind       { return kind{RC, 1, "GA-RC DISCOVERY REQUEST"} }
func (*DiscoveryAccept) kind() kind        { return kind{RC, 2, "GA-RC DISCOVERY ACCEPT"} }
func (*DiscoveryReject) kind() kind        { return kind{RC, 3, "GA-RC DISCOVERY REJECT"} }
func (*RegisterRequest) kind() kind        { return kind{RC, 16, "GA-RC REGISTER REQUEST"} }
func (*RegisterAccept) kind() kind         { return kind{RC, 17, "GA-RC REGISTER ACCEPT"} }
func (*RegisterRedirect) kind() kind       { return kind{RC, 18, "GA-RC REGISTER REDIRECT"} }
func (*RegisterReject) kind() kind         { return kind{RC, 19, "GA-RC REGISTER REJECT"} }
func (*Deregister) kind() kind             { return kind{RC, 20, "GA-RC DEREGISTER"} }
func (*RegisterUpdateUplink) kind() kind   { return kind{RC, 21, "GA-RC REGISTER UPDATE UPLINK"} }
func (*RegisterUpdateDownlink) kind() kind { return kind{RC, 22, "GA-RC REGISTER UPDATE DOWNLINK"} }
func (*CellBroadcastInfo) kind() kind      { return kind{RC, 23, "GA-RC CELL BROADCAST INFO"} }
func (*KeepAlive) kind() kind              { return kind{RC, 116, "GA-RC KEEP ALIVE"} }
func (*SynchronizationInformation) kind() kind {
	return kind{RC, 120, "GA-RC SYNCHRONIZATION INFORMATION"}
}

var rcMessages = []Message{
	new(DiscoveryRequest), new(DiscoveryAccept), new(DiscoveryReject),
	new(RegisterRequest), new(RegisterAccept), new(RegisterRedirect),
	new(RegisterReject), new(Deregister), new(RegisterUpdateUplink),
	new(RegisterUpdateDownlink), new(CellBroadcastInfo), new(KeepAlive),
	new(SynchronizationInformation),
}
