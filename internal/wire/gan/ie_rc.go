package gan

import "time"

// Release is the GAN release of a handset (§11.2.2). Pre-GAN handsets give 0.
// No value is refused, since a later release can be served as an earlier one.
type Release uint8

// Table 11.2.2.1: 3GPP Releases 6, 7 and 8.
const (
	Release1 Release = iota + 1
	Release2
	Release3
)

// Classmark holds a handset's GAN capabilities (§11.2.7). Early handsets send only octet 3.
type Classmark struct {
	Access             Access `bits:"3.4-3.1"`
	GERAN              bool   `bits:"3.5"`
	UTRAN              bool   `bits:"3.6"`
	RTPRedundancy      bool   `bits:"4.1"`
	PSHandover         bool   `bits:"4.2"`
	Modes              Modes  `bits:"4.4-4.3"`
	BandwidthEfficient bool   `bits:"4.5"`
}

// Access is the radio that a handset reaches the IP network by.
type Access uint8

// Table 11.2.7.1.
const (
	AccessNoRadio     Access = 0
	AccessBluetooth   Access = 1
	AccessWLAN        Access = 2
	AccessUnspecified Access = 15
)

var accessNames = names[Access]{
	AccessNoRadio:     "no radio",
	AccessBluetooth:   "Bluetooth",
	AccessWLAN:        "WLAN",
	AccessUnspecified: "unspecified",
}

func (a Access) String() string { return accessNames.of(a) }

// Modes is the set of GAN modes that a handset or a PLMN supports.
type Modes uint8

// Tables 11.2.7.1 and 11.2.69.1.
const (
	ModesUnspecified Modes = 0
	ModesAGb         Modes = 1
	ModesIu          Modes = 2
	ModesBoth        Modes = 3
)

var modesNames = names[Modes]{
	ModesUnspecified: "unspecified",
	ModesAGb:         "A/Gb",
	ModesIu:          "Iu",
	ModesBoth:        "A/Gb and Iu",
}

func (m Modes) String() string { return modesNames.of(m) }

// Mode is the GAN mode that a handset is to work in (§11.2.79).
type Mode uint8

// Table 11.2.79.1.
const (
	ModeAGb Mode = 1
	ModeIu  Mode = 2
)

var modeNames = names[Mode]{
	ModeAGb: "A/Gb",
	ModeIu:  "Iu",
}

func (m Mode) String() string { return modeNames.of(m) }
func (m Mode) reserved() bool { return modeNames.lack(m) }

// Coverage is the service that a handset has from GERAN or UTRAN (§11.2.6).
type Coverage uint8

// Table 11.2.6.1.
const (
	CoverageNormal  Coverage = 0
	CoverageLimited Coverage = 1
	CoverageNone    Coverage = 2
	CoverageUnknown Coverage = 3
)

var coverageNames = names[Coverage]{
	CoverageNormal:  "normal service",
	CoverageLimited: "limited service",
	CoverageNone:    "no coverage",
	CoverageUnknown: "service unknown",
}

func (c Coverage) String() string { return coverageNames.of(c) }

// Camping is the service that a handset has from E-UTRAN (§11.2.116).
type Camping uint8

// Table 11.2.116.1.
const (
	CampingNormal  Camping = 0
	CampingLimited Camping = 1
	CampingUnknown Camping = 2
)

var campingNames = names[Camping]{
	CampingNormal:  "normal service",
	CampingLimited: "limited service",
	CampingUnknown: "service unknown",
}

func (c Camping) String() string { return campingNames.of(c) }
func (c Camping) reserved() bool { return campingNames.lack(c) }

// RRState is the state of a handset's GSM RR or UTRAN RRC entity (§11.2.17).
type RRState uint8

// Table 11.2.17.1.
const (
	GSMIdle        RRState = 0
	GSMDedicated   RRState = 1
	UTRANIdle      RRState = 2
	UTRANCellDCH   RRState = 3
	UTRANCellFACH  RRState = 4
	UTRANCellPCH   RRState = 5
	UTRANURAPCH    RRState = 6
	RRStateUnknown RRState = 7
)

var rrStateNames = names[RRState]{
	GSMIdle:        "GSM idle",
	GSMDedicated:   "GSM dedicated",
	UTRANIdle:      "UTRAN idle",
	UTRANCellDCH:   "CELL_DCH",
	UTRANCellFACH:  "CELL_FACH",
	UTRANCellPCH:   "CELL_PCH",
	UTRANURAPCH:    "URA_PCH",
	RRStateUnknown: "unknown",
}

func (s RRState) String() string { return rrStateNames.of(s) }

// State is what a handset's GAN entities were doing when TCP was reset (§11.2.20).
type State struct {
	CSR         CSRState `bits:"3.2-3.1"`
	PSRActive   bool     `bits:"3.3"`
	CSConnected bool     `bits:"3.4"` // GA-RRC
	PSConnected bool     `bits:"3.5"` // GA-RRC
}

// CSRState is the state of GA-RC and GA-CSR in a handset.
type CSRState uint8

// Table 11.2.20.1.
const (
	CSRIdle        CSRState = 0
	CSRDedicated   CSRState = 1
	RegisteredOnly CSRState = 2
)

var csrStateNames = names[CSRState]{
	CSRIdle:        "idle",
	CSRDedicated:   "dedicated",
	RegisteredOnly: "registered in GERAN/UTRAN mode",
}

func (s CSRState) String() string { return csrStateNames.of(s) }

// PLMNSelection is the Registration Indicators IE (§11.2.68).
type PLMNSelection uint8

// Table 11.2.68.1. A manual selection asks for the GAN PLMN List.
const (
	SelectionAutomatic PLMNSelection = 0
	SelectionManual    PLMNSelection = 1
)

var plmnSelectionNames = names[PLMNSelection]{
	SelectionAutomatic: "automatic",
	SelectionManual:    "manual",
}

func (s PLMNSelection) String() string { return plmnSelectionNames.of(s) }
func (s PLMNSelection) reserved() bool { return plmnSelectionNames.lack(s) }

// Services is the Required GAN Services IE (§11.2.71).
type Services struct {
	CellBroadcast bool `bits:"3.1"`
}

// CBSPage is a page of a cell broadcast (§11.2.72, TS 23.041 §9.4.1).
type CBSPage [88]byte

// SecurityCapability lists the UTRAN algorithms of a handset (§11.2.108).
type SecurityCapability struct {
	Ciphering      uint8 `bits:"3.8-3.1"` // bit 1 is UEA0, bit 2 UEA1
	CipheringSpare uint8 `bits:"4.8-4.1"`
	Integrity      uint8 `bits:"5.8-5.1"` // bit 1 is UIA1, bit 2 UIA2
	IntegritySpare uint8 `bits:"6.8-6.1"`
}

// ControlChannel is the system information of the GAN cell (§11.2.14).
type ControlChannel struct {
	MSCRelease99        bool          `bits:"3.8"`
	AttachDetach        bool          `bits:"3.7"`
	DTM                 bool          `bits:"3.6"`
	GPRS                bool          `bits:"3.5,inverted"`
	NMO                 NMO           `bits:"3.4-3.3"`
	EarlyClassmark      bool          `bits:"3.2,inverted"`
	T3212               time.Duration `bits:"4.8-4.1" unit:"6m"` // 0 for no periodic updating
	RAC                 uint8         `bits:"5.8-5.1"`
	PSHandover          bool          `bits:"6.6"`
	EarlyUTRANClassmark bool          `bits:"6.5"`
	PacketFlowContexts  bool          `bits:"6.4"`
	Reestablishment     bool          `bits:"6.3,inverted"`
	EmergencyOverGAN    bool          `bits:"6.2"`
	SGSNRelease99       bool          `bits:"6.1"`
	BarredClasses       uint16        `bits:"7.8-8.1"` // 1<<n bars access class n
}

// NMO is the network mode of operation.
type NMO uint8

// Table 11.2.14.1.
const (
	NMO1 NMO = 0
	NMO2 NMO = 1
	NMO3 NMO = 2
)

var nmoNames = names[NMO]{
	NMO1: "I",
	NMO2: "II",
	NMO3: "III",
}

func (o NMO) String() string { return nmoNames.of(o) }
func (o NMO) reserved() bool { return nmoNames.lack(o) }

// Band is the GSM band that the GAN cell claims to be in (§11.2.19).
type Band uint8

// Table 11.2.19.1.
const (
	BandEGSM Band = 0
	BandPGSM Band = 1
	Band1800 Band = 2
	Band450  Band = 3
	Band480  Band = 4
	Band850  Band = 5
	Band1900 Band = 6
	Band700  Band = 7
)

var bandNames = names[Band]{
	BandEGSM: "E-GSM",
	BandPGSM: "P-GSM",
	Band1800: "GSM 1800",
	Band450:  "GSM 450",
	Band480:  "GSM 480",
	Band850:  "GSM 850",
	Band1900: "GSM 1900",
	Band700:  "GSM 700",
}

func (b Band) String() string { return bandNames.of(b) }

// LocationStatus says whether the network knows where a handset is (§11.2.44).
type LocationStatus uint8

// Table 11.2.44.1.
const (
	LocationKnown   LocationStatus = 0
	LocationUnknown LocationStatus = 1
)

var locationStatusNames = names[LocationStatus]{
	LocationKnown:   "known",
	LocationUnknown: "unknown",
}

func (s LocationStatus) String() string { return locationStatusNames.of(s) }

// BlackList says how much of an LAI a handset is to keep away from (§11.2.58).
type BlackList uint8

// Table 11.2.58.1.
const (
	BlackListMCC  BlackList = 0
	BlackListPLMN BlackList = 1
	BlackListLAI  BlackList = 2
)

var blackListNames = names[BlackList]{
	BlackListMCC:  "MCC",
	BlackListPLMN: "MCC and MNC",
	BlackListLAI:  "MCC, MNC and LAC",
}

func (l BlackList) String() string { return blackListNames.of(l) }
