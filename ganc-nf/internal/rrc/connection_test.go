package rrc_test

import (
	"testing"

	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/ranap"
)

// §8a.1.2.1, §8a.2
func TestConnectionRelaysNASBothWays(t *testing.T) {
	run(t, func(r *rig) {
		r.Await(r.Timers.Procedure)
		r.ms.Send(next)
		r.core.Expect(&ranap.DirectTransfer{NAS: next.NAS})
		r.core.Send(&ranap.CommonID{IMSI: ht.Alice}, &ranap.DirectTransfer{NAS: []byte("answer")})
		r.ms.Expect(&gan.RRCDownlinkDirectTransfer{Domain: ps, NAS: []byte("answer")})
	})
}

// §8a.1.2.2
func TestRequestIsRejectedWithoutItsCore(t *testing.T) {
	run(t, func(r *rig) {
		r.ms.Send(&gan.RRCRequest{Domain: gan.DomainCS, Cause: gan.Registration})
		r.ms.Expect(&gan.RRCRequestReject{Domain: gan.DomainCS, Cause: gan.RRCNoResources})
		r.expectState("connected", 0)

		r.core.down.Store(true)
		r.ms.Send(request)
		r.ms.Expect(&gan.RRCRequestReject{Domain: ps, Cause: gan.RRCNoResources})
		r.core.ExpectRelease(ranap.CauseRadioConnectionLost)
		r.expectState("idle", 0)
	})
}

func TestNewRequestReplacesAStaleConnection(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		stale := r.core.latest.Load()
		r.ms.Send(request, first)
		r.ms.Expect(accept)
		r.core.Expect(&ranap.IuReleaseRequest{Cause: ranap.CauseRadioConnectionLost}, "close", "connect: first")

		stale.receive(&ranap.IuReleaseCommand{})
		stale.closed(errRefused)
		r.expectState("connected", 0)
	})
}

func TestSilentHandsetReturnsToIdle(t *testing.T) {
	runIdle(t, func(r *rig) {
		r.ms.Send(request)
		r.ms.Expect(accept)
		r.Await(r.Timers.Procedure)
		r.ms.Expect(failureRelease)
		r.expectState("releasing", 0)
		r.Await(r.Timers.Procedure)
		r.expectState("idle", 0)
	})
}

// §9.3
func TestMessagesOutOfStateGetAStatus(t *testing.T) {
	runIdle(t, func(r *rig) {
		unasked := []gan.Message{
			first, releaseComplete, activated(5), modified(5), &gan.RRCSecurityModeComplete{Domain: ps}, accept,
			&gan.RRCUplinkDirectTransfer{Domain: gan.DomainCS, NAS: next.NAS}, &gan.RRCReleaseRequest{Domain: gan.DomainCS},
			&gan.DeactivateUTCAck{TLLI: 1},
		}
		for _, m := range append(unasked, next, unwanted(5)) {
			r.ms.ExpectRefusal(m, gan.WrongState)
		}
		r.connect()
		for _, m := range unasked {
			r.ms.ExpectRefusal(m, gan.WrongState)
		}
		r.expectState("connected", 0)
	})
}

// §8a.3.1, §8a.3.2
func TestAnswerToAPageOpensTheConnection(t *testing.T) {
	runIdle(t, func(r *rig) {
		ptmsi := ident.TMSI(0xc0001234)
		r.rrc.Page(&ranap.Paging{Domain: ranap.PS, IMSI: ht.Bob})
		r.rrc.Page(&ranap.Paging{Domain: ranap.CS, IMSI: ht.Alice})
		r.rrc.Page(&ranap.Paging{Domain: ranap.PS, IMSI: ht.Alice})
		r.ms.Expect(&gan.RRCPagingRequest{Domain: ps, Identity: ht.Alice.Mobile()})
		r.Await(r.Timers.Paging)
		r.ms.ExpectRefusal(first, gan.WrongState)

		r.rrc.Page(&ranap.Paging{Domain: ranap.PS, IMSI: ht.Alice, TMSI: &ptmsi, Cause: new(ranap.PagingBackground)})
		r.ms.Expect(&gan.RRCPagingRequest{Domain: ps, Identity: ptmsi.Mobile(), Cause: new(gan.PagingBackground)})
		r.Await(r.Timers.Paging - 1)
		r.ms.Send(first)
		r.core.Expect("connect: first")
	})
}

// §8a.5.2
func TestHandsetAsksForRelease(t *testing.T) {
	for cause, want := range map[gan.RRCCause]struct {
		core ranap.Cause
		ms   gan.Message
	}{
		gan.RRCUEGenerated: {ranap.CauseUEGeneratedRelease, normalRelease},
		gan.RRCUnspecified: {ranap.CauseUnspecifiedFailure, failureRelease},
	} {
		run(t, func(r *rig) {
			r.setUp(5)
			r.ms.Send(&gan.RRCReleaseRequest{Domain: ps, Cause: cause})
			r.core.ExpectRelease(want.core)
			r.ms.Expect(want.ms)
			r.ms.Send(releaseComplete)
			r.expectState("idle", 0)
		})
	}
}

// §8a.5.3, TS 25.413 §8.5.2
func TestIuReleaseEndsEveryProcedure(t *testing.T) {
	for cause, want := range map[ranap.Cause]gan.Message{
		ranap.CauseNormalRelease: normalRelease, ranap.CauseNoRemainingRAB: normalRelease, ranap.CauseOMIntervention: failureRelease,
	} {
		run(t, func(r *rig) {
			r.setUp(5)
			r.core.Send(assign(rab(6)), assign(rab(7)), secure(ranap.KeyNew))
			r.ms.Take()
			r.core.Send(&ranap.IuReleaseCommand{Cause: cause})
			r.core.Expect(&ranap.IuReleaseComplete{}, "close")
			r.ms.Expect(want)
			r.expectState("releasing", 0)
			r.Await(r.Timers.CoreProcedure)
		})
	}
}

func TestMessagesThatCrossOurReleaseAreNoFault(t *testing.T) {
	run(t, func(r *rig) {
		r.core.latest.Load().closed(errRefused)
		r.core.Expect("close")
		r.ms.Expect(failureRelease)
		r.ms.Send(next, activated(5), &gan.RRCReleaseRequest{Domain: ps}, request, releaseComplete, first)
		r.ms.Expect(accept)
		r.core.Expect("connect: first")
	})
}

func TestHandsetIsReleasedIfIuCannotBeOpened(t *testing.T) {
	runIdle(t, func(r *rig) {
		r.core.fails.Store(true)
		r.ms.Send(request, first)
		r.ms.Expect(accept, failureRelease)
	})
}

// §6.4.2
func TestDeregistrationReleasesIuAndItsRABs(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		resume := r.ms.Stall()
		r.ms.Send(&gan.Deregister{})
		r.rrc.Page(&ranap.Paging{Domain: ranap.PS, IMSI: ht.Alice})
		r.core.Send(assign(rab(6)))
		resume()
		r.core.ExpectRelease(ranap.CauseRadioConnectionLost)
		ht.Equal(r.T, "what is held", r.rrc.Held()+r.plane.tunnels.Len(), 0)
	})
}

// §6.3.2.3
func TestConnectionHoldsBackARedirection(t *testing.T) {
	run(t, func(r *rig) {
		r.ms.Send(&gan.RegisterUpdateUplink{APServiceName: &gan.APServiceName{Type: gan.SSID, Name: "away"}})
		r.core.latest.Load().closed(errRefused)
		r.core.Expect("close")
		r.ms.Expect(failureRelease)
		r.ms.Send(releaseComplete, &gan.KeepAlive{})
		ht.Receive[*gan.RegisterRedirect](r.ms)
	})
}

// §6.6.2
func TestSynchronizationReleasesWhatOnlyOneSideHas(t *testing.T) {
	run(t, func(r *rig) {
		comeBack := func(connected bool) {
			r.ms.Reset()
			r.core.Send(&ranap.DirectTransfer{NAS: []byte("late")})
			r.ms = r.Dial(1)
			r.ms.Send(&gan.SynchronizationInformation{IMSI: ht.Alice, State: gan.State{PSConnected: connected}})
		}
		late := &gan.RRCDownlinkDirectTransfer{Domain: ps, NAS: []byte("late")}
		r.setUp(5)
		comeBack(true)
		r.ms.Expect(late)
		r.expectState("connected", 1)

		comeBack(false)
		r.ms.Expect(late)
		r.core.ExpectRelease(ranap.CauseRadioConnectionLost)
		r.expectState("idle", 0)

		comeBack(true)
		r.ms.Expect(failureRelease)
	})
}
