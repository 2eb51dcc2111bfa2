package ranap

// Reset says that its sender has lost every connection (§9.1.39).
type Reset struct {
	Cause  Cause
	Domain Domain
	RNC    *GlobalRNCID // towards the core
}

func (m *Reset) describe() (header, []field) {
	return header{Initiating, procReset, Reject}, []field{
		ie(idCause, Ignore, m.Cause.asn1()),
		ie(idCNDomainIndicator, Reject, m.Domain.asn1()),
		ie(idGlobalRNCID, Ignore, optional(&m.RNC, (*GlobalRNCID).asn1)),
	}
}

// ResetAcknowledge answers Reset (§9.1.40).
type ResetAcknowledge struct {
	Domain Domain
	RNC    *GlobalRNCID // towards the core
}

func (m *ResetAcknowledge) describe() (header, []field) {
	return header{SuccessfulOutcome, procReset, Reject}, []field{
		ie(idCNDomainIndicator, Reject, m.Domain.asn1()),
		ie(idGlobalRNCID, Ignore, optional(&m.RNC, (*GlobalRNCID).asn1)),
	}
}

// ResetResource says that its sender has lost some connections (§9.1.44).
type ResetResource struct {
	Domain      Domain
	Cause       Cause
	Connections []ConnectionRange
	RNC         *GlobalRNCID // towards the core
}

func (m *ResetResource) describe() (header, []field) {
	return header{Initiating, procResetResource, Reject}, []field{
		ie(idCNDomainIndicator, Reject, m.Domain.asn1()),
		ie(idCause, Ignore, m.Cause.asn1()),
		ie(idIuSigConIDList, Ignore, connectionList(&m.Connections, Reject)),
		ie(idGlobalRNCID, Ignore, optional(&m.RNC, (*GlobalRNCID).asn1)),
	}
}

// ResetResourceAcknowledge answers ResetResource (§9.1.45).
type ResetResourceAcknowledge struct {
	Domain      Domain
	Connections []ConnectionRange
	RNC         *GlobalRNCID // towards the core
}

func (m *ResetResourceAcknowledge) describe() (header, []field) {
	return header{SuccessfulOutcome, procResetResource, Reject}, []field{
		ie(idCNDomainIndicator, Reject, m.Domain.asn1()),
		ie(idIuSigConIDList, Ignore, connectionList(&m.Connections, Ignore)),
		ie(idGlobalRNCID, Ignore, optional(&m.RNC, (*GlobalRNCID).asn1)),
	}
}

// ConnectionRange names one connection or, with Last, all from First to Last.
type ConnectionRange struct {
	First ConnectionID
	Last  *ConnectionID
}

// Contains reports whether the range names id.
func (r ConnectionRange) Contains(id ConnectionID) bool {
	return id == r.First || r.Last != nil && r.First < id && id <= *r.Last
}

func connectionList(p *[]ConnectionRange, rangeEnd Criticality) value {
	const maxNrOfIuSigConIDs = 250
	return containerList(p, maxNrOfIuSigConIDs, func(r *ConnectionRange) field {
		return ie(idIuSigConIDItem, Reject, sequence(
			r.First.asn1(),
			extensions(ie(idIuSigConIDRangeEnd, rangeEnd, optional(&r.Last, (*ConnectionID).asn1))),
		))
	})
}
