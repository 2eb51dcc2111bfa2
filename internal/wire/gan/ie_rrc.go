package gan

// Domain is the core network domain that a GA-RRC message is about (§11.2.80).
type Domain uint8

// Table 11.2.80.1.
const (
	DomainCS Domain = 1
	DomainPS Domain = 2
)

var domainNames = names[Domain]{
	DomainCS: "CS",
	DomainPS: "PS",
}

func (d Domain) String() string { return domainNames.of(d) }
func (d Domain) reserved() bool { return domainNames.lack(d) }

// Domains is the set of domains to hand over (§11.2.107).
type Domains uint8

// Table 11.2.107.1.
const (
	DomainsCS   Domains = 1
	DomainsPS   Domains = 2
	DomainsBoth Domains = 3
)

var domainsNames = names[Domains]{
	DomainsCS:   "CS",
	DomainsPS:   "PS",
	DomainsBoth: "CS and PS",
}

func (d Domains) String() string { return domainsNames.of(d) }
func (d Domains) reserved() bool { return domainsNames.lack(d) }

// RRCEstablishmentCause says what a GA-RRC connection is for (§11.2.85).
type RRCEstablishmentCause uint8

// TS 25.331 §10.3.3.11, counted from 1.
const (
	OriginatingConversational RRCEstablishmentCause = 1
	OriginatingStreaming      RRCEstablishmentCause = 2
	OriginatingInteractive    RRCEstablishmentCause = 3
	OriginatingBackground     RRCEstablishmentCause = 4
	OriginatingSubscribed     RRCEstablishmentCause = 5
	TerminatingConversational RRCEstablishmentCause = 6
	TerminatingStreaming      RRCEstablishmentCause = 7
	TerminatingInteractive    RRCEstablishmentCause = 8
	TerminatingBackground     RRCEstablishmentCause = 9
	EmergencyCall             RRCEstablishmentCause = 10
	InterRATReselection       RRCEstablishmentCause = 11
	InterRATChangeOrder       RRCEstablishmentCause = 12
	Registration              RRCEstablishmentCause = 13
	Detach                    RRCEstablishmentCause = 14
	OriginatingHighPriority   RRCEstablishmentCause = 15
	OriginatingLowPriority    RRCEstablishmentCause = 16
	CallReestablishment       RRCEstablishmentCause = 17
	TerminatingHighPriority   RRCEstablishmentCause = 18
	TerminatingLowPriority    RRCEstablishmentCause = 19
	TerminatingUnknown        RRCEstablishmentCause = 20
)

var rrcEstablishmentCauseNames = names[RRCEstablishmentCause]{
	OriginatingConversational: "originating conversational call",
	OriginatingStreaming:      "originating streaming call",
	OriginatingInteractive:    "originating interactive call",
	OriginatingBackground:     "originating background call",
	OriginatingSubscribed:     "originating subscribed traffic call",
	TerminatingConversational: "terminating conversational call",
	TerminatingStreaming:      "terminating streaming call",
	TerminatingInteractive:    "terminating interactive call",
	TerminatingBackground:     "terminating background call",
	EmergencyCall:             "emergency call",
	InterRATReselection:       "inter-RAT cell reselection",
	InterRATChangeOrder:       "inter-RAT cell change order",
	Registration:              "registration",
	Detach:                    "detach",
	OriginatingHighPriority:   "originating high priority signalling",
	OriginatingLowPriority:    "originating low priority signalling",
	CallReestablishment:       "call re-establishment",
	TerminatingHighPriority:   "terminating high priority signalling",
	TerminatingLowPriority:    "terminating low priority signalling",
	TerminatingUnknown:        "terminating, cause unknown",
}

func (c RRCEstablishmentCause) String() string { return rrcEstablishmentCauseNames.of(c) }

// PagingCause says what a page is for (§11.2.87).
type PagingCause uint8

// Table 11.2.87.1.
const (
	PagingConversational PagingCause = 0
	PagingStreaming      PagingCause = 1
	PagingInteractive    PagingCause = 2
	PagingBackground     PagingCause = 3
	PagingLowPriority    PagingCause = 4
	PagingHighPriority   PagingCause = 5
)

var pagingCauseNames = names[PagingCause]{
	PagingConversational: "conversational call",
	PagingStreaming:      "streaming call",
	PagingInteractive:    "interactive call",
	PagingBackground:     "background call",
	PagingLowPriority:    "low priority signalling",
	PagingHighPriority:   "high priority signalling",
}

func (c PagingCause) String() string { return pagingCauseNames.of(c) }
func (c PagingCause) reserved() bool { return pagingCauseNames.lack(c) }

// NodeSelector picks a core node out of a pool (§11.2.88).
type NodeSelector struct {
	Basis   RoutingBasis `bits:"3.8-3.1"`
	Routing uint16       `bits:"4.2-5.1"`
}

// RoutingBasis is the identity that a routing parameter is taken from.
type RoutingBasis uint8

// Table 11.2.88.1.
const (
	BasisLocalTMSI RoutingBasis = 1
	BasisSamePLMN  RoutingBasis = 2
	BasisOtherPLMN RoutingBasis = 3
	BasisPagedIMSI RoutingBasis = 4
	BasisIMSI      RoutingBasis = 5
	BasisIMEI      RoutingBasis = 6
)

var routingBasisNames = names[RoutingBasis]{
	BasisLocalTMSI: "local (P)TMSI",
	BasisSamePLMN:  "(P)TMSI of same PLMN",
	BasisOtherPLMN: "(P)TMSI of different PLMN",
	BasisPagedIMSI: "IMSI, response to paging",
	BasisIMSI:      "IMSI",
	BasisIMEI:      "IMEI",
}

func (b RoutingBasis) String() string { return routingBasisNames.of(b) }
func (b RoutingBasis) reserved() bool { return routingBasisNames.lack(b) }
