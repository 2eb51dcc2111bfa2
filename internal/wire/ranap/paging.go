package ranap

import "github.com/ganc/ganc/internal/wire/ident"

// Paging asks for a handset to be paged (§9.1.23).
type Paging struct {
	Domain Domain
	IMSI   ident.IMSI
	TMSI   *ident.TMSI // the P-TMSI in the PS domain
	Area   *PagingArea // nil for the whole RNC
	Cause  *PagingCause
}

func (m *Paging) describe() (header, []field) {
	temporaryID := func(t *ident.TMSI) value { return either(bits(t, 32), bits(t, 32), m.Domain == PS) }
	return header{Initiating, procPaging, Ignore}, []field{
		ie(idCNDomainIndicator, Ignore, m.Domain.asn1()),
		ie(idPermanentNASUEID, Ignore, permanentID(&m.IMSI)),
		ie(idTemporaryUEID, Ignore, optional(&m.TMSI, temporaryID)),
		ie(idPagingAreaID, Ignore, optional(&m.Area, (*PagingArea).asn1)),
		ie(idPagingCause, Ignore, optional(&m.Cause, (*PagingCause).asn1)),
	}
}

// PagingArea is a location area or, with RAC, a routing area (§9.2.1.21).
type PagingArea struct {
	LAI ident.LAI
	RAC *uint8
}

func (a *PagingArea) asn1() value {
	rai := sequence(lai(&a.LAI), optional(&a.RAC, rac).required(), extensions())
	return either(lai(&a.LAI), rai, a.RAC != nil)
}

// PagingCause says what the handset is wanted for (§9.2.3.3).
type PagingCause uint8

// The paging causes.
const (
	PagingConversational PagingCause = iota
	PagingStreaming
	PagingInteractive
	PagingBackground
	PagingLowPrioritySignalling
	PagingHighPrioritySignalling
)

func (c *PagingCause) asn1() value {
	return enumerated(c, PagingLowPrioritySignalling, PagingHighPrioritySignalling)
}
