package ranap

import "github.com/ganc/ganc/internal/wire/ident"

// InitialUEMessage opens a connection with a handset's first NAS message (§9.1.33).
type InitialUEMessage struct {
	Domain     Domain
	LAI        ident.LAI
	RAC        *uint8 // in the PS domain
	SAI        SAI
	NAS        []byte
	Connection ConnectionID
	RNC        GlobalRNCID
}

func (m *InitialUEMessage) describe() (header, []field) {
	return header{Initiating, procInitialUEMessage, Ignore}, []field{
		ie(idCNDomainIndicator, Ignore, m.Domain.asn1()),
		ie(idLAI, Ignore, lai(&m.LAI)),
		ie(idRAC, Ignore, optional(&m.RAC, rac)),
		ie(idSAI, Ignore, m.SAI.asn1()),
		ie(idNASPDU, Ignore, octetString(&m.NAS, nil, nil)),
		ie(idIuSigConID, Ignore, m.Connection.asn1()),
		ie(idGlobalRNCID, Ignore, m.RNC.asn1()),
	}
}

// DirectTransfer carries a NAS message either way (§9.1.34).
type DirectTransfer struct {
	NAS  []byte
	LAI  *ident.LAI // uplink, in the PS domain
	RAC  *uint8     // likewise
	SAI  *SAI       // likewise
	SAPI *SAPI      // downlink
}

func (m *DirectTransfer) describe() (header, []field) {
	return header{Initiating, procDirectTransfer, Ignore}, []field{
		ie(idNASPDU, Ignore, octetString(&m.NAS, nil, nil)),
		ie(idLAI, Ignore, optional(&m.LAI, lai)),
		ie(idRAC, Ignore, optional(&m.RAC, rac)),
		ie(idSAI, Ignore, optional(&m.SAI, (*SAI).asn1)),
		ie(idSAPI, Ignore, optional(&m.SAPI, (*SAPI).asn1)),
	}
}

// SAPI gives the priority of a downlink NAS message (§9.2.3.8).
type SAPI uint8

// The SAPIs, by their index in the enumeration.
const (
	SAPI0 SAPI = iota
	SAPI3
)

func (s *SAPI) asn1() value { return enumerated(s, SAPI3, SAPI3) }

// CommonID tells the RNC whose connection this is (§9.1.24).
type CommonID struct{ IMSI ident.IMSI }

func (m *CommonID) describe() (header, []field) {
	return header{Initiating, procCommonID, Ignore}, []field{
		ie(idPermanentNASUEID, Ignore, permanentID(&m.IMSI)),
	}
}
