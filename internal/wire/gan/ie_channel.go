package gan

import (
	"net/netip"
	"time"

	"github.com/ganc/ganc/internal/wire/gtp"
)

// RABID names a radio access bearer, and so its transport channel (§11.2.83).
type RABID uint8

// CTC describes a circuit transport channel (§11.2.90). To modify one, give
// only what changes.
type CTC struct {
	RAB         RABID          `ie:"83,M"`
	Config      *RABConfig     `ie:"122,C"`
	SampleSize  *time.Duration `ie:"53,C"`
	RTPPort     uint16         `ie:"104,C"`
	Addr        netip.Addr     `ie:"97,C"`
	PayloadType *uint8         `ie:"54,C"`
	Multirate   *Multirate     `ie:"123,C"`
	Redundancy  []Redundancy   `ie:"63,C"`
	RTCPPort    uint16         `ie:"105,O"`
	NASSync     *uint8         `ie:"75,C"`
}

// CTCAck is the outcome of activating a CTC (§11.2.92). A failure ends at Cause.
type CTCAck struct {
	RAB         RABID          `ie:"83,M"`
	Cause       RRCCause       `ie:"86,M"`
	RTPPort     uint16         `ie:"104,C"`
	SampleSize  *time.Duration `ie:"53,C"`
	PayloadType *uint8         `ie:"54,C"`
	RTCPPort    uint16         `ie:"105,C"`
}

// CTCModifyAck is the outcome of modifying a CTC (§11.2.95).
type CTCModifyAck struct {
	RAB        RABID          `ie:"83,M"`
	Cause      RRCCause       `ie:"86,M"`
	SampleSize *time.Duration `ie:"53,C"`
}

// PTC describes a packet transport channel (§11.2.97).
type PTC struct {
	RAB      RABID          `ie:"83,M"`
	Config   RABConfig      `ie:"122,M"`
	GANCTEID gtp.TEID       `ie:"76,M"` // on the uplink
	MSTEID   gtp.TEID       `ie:"77,M"` // on the downlink
	Uplink   netip.AddrPort `ie:"100+99,M"`
}

// PTCAck is the outcome of activating a PTC (§11.2.99).
type PTCAck struct {
	RAB   RABID    `ie:"83,M"`
	Cause RRCCause `ie:"86,M"`
	Port  uint16   `ie:"100,C"` // the handset's, on success
}

// PTCModify is a PTC Description in a modification. Table 11.2.97.1 asks for every
// IE, and §8a.7.2.1 for only those that change, so either is accepted.
type PTCModify struct {
	RAB      RABID      `ie:"83,M"`
	Config   *RABConfig `ie:"122,C"`
	GANCTEID gtp.TEID   `ie:"76,C"`
	MSTEID   gtp.TEID   `ie:"77,C"`
	GANCPort uint16     `ie:"100,C"`
	GANCAddr netip.Addr `ie:"99,C"`
}

// PTCModifyAck is the outcome of modifying a PTC, with what changed (§11.2.102).
type PTCModifyAck struct {
	RAB      RABID      `ie:"83,M"`
	Cause    RRCCause   `ie:"86,M"`
	Config   *RABConfig `ie:"122,C"`
	GANCPort uint16     `ie:"100,C"`
	GANCAddr netip.Addr `ie:"99,C"`
}

// RABConfig holds the RAB parameters that matter to a handset (§11.2.103). Rates
// are in bit/s, and only conversational and streaming RABs have guaranteed ones.
type RABConfig struct {
	Class              TrafficClass `bits:"3.2-3.1"`
	Asymmetry          Asymmetry    `bits:"3.4-3.3"`
	DeliveryOrder      bool         `bits:"3.5,inverted"`
	Speech             bool         `bits:"3.6,inverted"`
	Signalling         bool         `bits:"3.7,inverted"`
	Priority           uint8        `bits:"4.7-4.4"` // 1 is the highest, 15 is none
	MaxDownlink        BitRate      `bits:"5.8-8.1"`
	MaxUplink          BitRate      `bits:"9.8-12.1"`
	GuaranteedDownlink BitRate      `bits:"13.8-16.1"`
	GuaranteedUplink   BitRate      `bits:"17.8-20.1"`
}

const (
	rabConfigLen           = 10
	guaranteedRABConfigLen = 18
)

func (c RABConfig) octets() int {
	if c.Class == Conversational || c.Class == Streaming {
		return guaranteedRABConfigLen
	}
	return rabConfigLen
}

// TrafficClass is the QoS class of a RAB.
type TrafficClass uint8

// Table 11.2.103.1.
const (
	Conversational TrafficClass = 0
	Streaming      TrafficClass = 1
	Interactive    TrafficClass = 2
	Background     TrafficClass = 3
)

var trafficClassNames = names[TrafficClass]{
	Conversational: "conversational",
	Streaming:      "streaming",
	Interactive:    "interactive",
	Background:     "background",
}

func (c TrafficClass) String() string { return trafficClassNames.of(c) }

// Asymmetry says in which directions a RAB carries traffic.
type Asymmetry uint8

// Table 11.2.103.1.
const (
	Symmetric    Asymmetry = 0
	DownlinkOnly Asymmetry = 1
	UplinkOnly   Asymmetry = 2
	Asymmetric   Asymmetry = 3
)

var asymmetryNames = names[Asymmetry]{
	Symmetric:    "symmetric",
	DownlinkOnly: "downlink only",
	UplinkOnly:   "uplink only",
	Asymmetric:   "asymmetric",
}

func (a Asymmetry) String() string { return asymmetryNames.of(a) }
