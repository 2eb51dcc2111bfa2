package nas

import "fmt"

// The causes that GMM and SM share (annexes G.6 and I.2).
const (
	causeInvalidMandatory = 96
	causeUnknownType      = 97
)

// GMMCause is why a GMM procedure failed (§10.5.5.14).
type GMMCause uint8

// The GMM causes that a handset sends or acts on.
const (
	GMMIdentityNotDerived GMMCause = 9
	GMMImplicitlyDetached GMMCause = 10
	GMMMACFailure         GMMCause = 20
	GMMSynchFailure       GMMCause = 21
	GMMNoContextActivated GMMCause = 40
)

var gmmCauses = map[GMMCause]string{
	2:                     "IMSI unknown in HLR",
	3:                     "illegal MS",
	6:                     "illegal ME",
	7:                     "GPRS services not allowed",
	8:                     "GPRS services and non-GPRS services not allowed",
	GMMIdentityNotDerived: "MS identity cannot be derived by the network",
	GMMImplicitlyDetached: "implicitly detached",
	11:                    "PLMN not allowed",
	12:                    "location area not allowed",
	13:                    "roaming not allowed in this location area",
	14:                    "GPRS services not allowed in this PLMN",
	15:                    "no suitable cells in location area",
	17:                    "network failure",
	GMMMACFailure:         "MAC failure",
	GMMSynchFailure:       "synch failure",
	22:                    "congestion",
	GMMNoContextActivated: "no PDP context activated",
}

func (c GMMCause) Error() string { return causeText("GMM", uint8(c), gmmCauses[c]) }

// SMCause is why an SM procedure failed or a context ends (§10.5.6.6).
type SMCause uint8

// The SM causes that a handset sends or acts on.
const (
	SMNotSubscribed       SMCause = 33
	SMRegularDeactivation SMCause = 36
	SMInvalidTI           SMCause = 81
)

var smCauses = map[SMCause]string{
	8:                     "operator determined barring",
	26:                    "insufficient resources",
	27:                    "missing or unknown APN",
	28:                    "unknown PDP address or PDP type",
	29:                    "user authentication failed",
	30:                    "activation rejected by GGSN",
	31:                    "activation rejected, unspecified",
	32:                    "service option not supported",
	SMNotSubscribed:       "requested service option not subscribed",
	34:                    "service option temporarily out of order",
	35:                    "NSAPI already used",
	SMRegularDeactivation: "regular deactivation",
	38:                    "network failure",
	39:                    "reactivation requested",
	SMInvalidTI:           "invalid transaction identifier value",
}

func (c SMCause) Error() string { return causeText("SM", uint8(c), smCauses[c]) }

func causeText(protocol string, cause uint8, name string) string {
	if name == "" {
		return fmt.Sprintf("%s cause %d", protocol, cause)
	}
	return fmt.Sprintf("%s cause %d (%s)", protocol, cause, name)
}
