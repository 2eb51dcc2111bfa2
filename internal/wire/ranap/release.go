package ranap

// IuReleaseRequest asks the core to release the connection (§9.1.6).
type IuReleaseRequest struct{ Cause Cause }

func (m *IuReleaseRequest) describe() (header, []field) {
	return header{Initiating, procIuReleaseRequest, Ignore}, []field{ie(idCause, Ignore, m.Cause.asn1())}
}

// IuReleaseCommand releases the connection and its RABs (§9.1.7).
type IuReleaseCommand struct{ Cause Cause }

func (m *IuReleaseCommand) describe() (header, []field) {
	return header{Initiating, procIuRelease, Reject}, []field{ie(idCause, Ignore, m.Cause.asn1())}
}

// IuReleaseComplete answers IuReleaseCommand (§9.1.8).
type IuReleaseComplete struct {
	Released []RABSequence // after a release that the RNC asked for
}

func (m *IuReleaseComplete) describe() (header, []field) {
	return header{SuccessfulOutcome, procIuRelease, Reject}, []field{
		ie(idRABReleasedListIuRelComp, Ignore, rabList(&m.Released, idRABReleasedItemIuRelComp, (*RABSequence).asn1)),
	}
}

// RABSequence gives the GTP-U sequence numbers that a released RAB would have used next.
type RABSequence struct {
	ID                           RABID
	DLGTPSequence, ULGTPSequence *uint16
}

func (r *RABSequence) asn1() value {
	return sequence(r.ID.asn1(), optional(&r.DLGTPSequence, integer16), optional(&r.ULGTPSequence, integer16), extensions())
}
