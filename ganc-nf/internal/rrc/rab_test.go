package rrc_test

import (
	"net/netip"
	"testing"

	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/gtp"
	"github.com/ganc/ganc/internal/wire/ranap"
)

type response = ranap.RABAssignmentResponse

var activationComplete = &gan.RRCActivateChannelComplete{Domain: ps}

// rab is a background RAB of 64 kbit/s, whose TEID at the GGSN is 100 more than its ID.
func rab(id ranap.RABID) ranap.RABSetupOrModify {
	return ranap.RABSetupOrModify{
		ID: id, Transport: &ranap.Transport{Address: ggsn, TEID: 100 + gtp.TEID(id)},
		Parameters: &ranap.RABParameters{TrafficClass: ranap.Background, MaxBitrate: ranap.Bitrates{64000}, DeliveryOrder: ranap.OrderNotRequested},
	}
}

// faster doubles the rate of a RAB, and moves it to TEID 200.
func faster(id ranap.RABID) ranap.RABSetupOrModify {
	item := rab(id)
	item.Parameters.MaxBitrate, item.Transport.TEID = ranap.Bitrates{128000}, 200
	return item
}

func background(rate gan.BitRate) gan.RABConfig {
	return gan.RABConfig{Class: 3, Priority: 15, MaxDownlink: rate, MaxUplink: rate}
}

func assign(items ...ranap.RABSetupOrModify) *ranap.RABAssignmentRequest {
	return &ranap.RABAssignmentRequest{SetupOrModify: items}
}

func causes(cause ranap.Cause, ids ...ranap.RABID) (list []ranap.RABCause) {
	for _, id := range ids {
		list = append(list, ranap.RABCause{ID: id, Cause: cause})
	}
	return list
}

func release(ids ...ranap.RABID) *ranap.RABAssignmentRequest {
	return &ranap.RABAssignmentRequest{Release: causes(ranap.CauseNormalRelease, ids...)}
}

func done(id ranap.RABID, teid gtp.TEID) []ranap.RABSetupOrModified {
	return []ranap.RABSetupOrModified{{ID: id, Transport: &ranap.Transport{Address: ourGTP, TEID: teid}}}
}

func activate(id gan.RABID, teid gtp.TEID) *gan.RRCActivateChannel {
	return &gan.RRCActivateChannel{Domain: ps, PTCs: []gan.PTC{{RAB: id, Config: background(64000), GANCTEID: teid, MSTEID: teid, Uplink: uplink}}}
}

func activated(ids ...gan.RABID) *gan.RRCActivateChannelAck {
	ack := &gan.RRCActivateChannelAck{Domain: ps}
	for _, id := range ids {
		ack.PTCs = append(ack.PTCs, gan.PTCAck{RAB: id, Port: port})
	}
	return ack
}

func modify(id gan.RABID) *gan.RRCModifyChannel {
	return &gan.RRCModifyChannel{Domain: ps, PTCs: []gan.PTCModify{{RAB: id, Config: new(background(128000))}}}
}

func modified(id gan.RABID) *gan.RRCModifyChannelAck {
	return &gan.RRCModifyChannelAck{Domain: ps, PTCs: []gan.PTCModifyAck{{RAB: id}}}
}

func unwanted(ids ...gan.RABID) *gan.RRCDeactivateChannelRequest {
	return &gan.RRCDeactivateChannelRequest{Domain: ps, RABs: ids}
}

func deactivate(ids ...gan.RABID) *gan.RRCDeactivateChannel {
	return &gan.RRCDeactivateChannel{Domain: ps, RABs: ids}
}

// setUp plays §8a.4.2 for each RAB in turn.
func (r *rig) setUp(ids ...ranap.RABID) {
	r.T.Helper()
	for _, id := range ids {
		teid := gtp.TEID(r.plane.lastTEID.Load() + 1)
		r.core.Send(assign(rab(id)))
		r.ms.Expect(activate(gan.RABID(id), teid))
		r.core.Expect()
		r.ms.Send(activated(gan.RABID(id)))
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{SetupOrModified: done(id, teid)})
	}
}

// §8a.4.2, §11.2.103
func TestRABJoinsAChannelToItsTunnel(t *testing.T) {
	run(t, func(r *rig) {
		item := rab(5)
		item.Parameters = &ranap.RABParameters{
			TrafficClass: ranap.Streaming, Asymmetry: ranap.AsymmetricBidirectional, DeliveryOrder: ranap.OrderRequested,
			MaxBitrate: ranap.Bitrates{4000, 3000}, GuaranteedBitrate: ranap.Bitrates{2000, 1000}, Source: new(ranap.SourceSpeech),
		}
		r.core.Send(assign(item))
		ht.Equal(r.T, "the configuration", ht.Receive[*gan.RRCActivateChannel](r.ms).PTCs[0].Config, gan.RABConfig{
			Class: 1, Asymmetry: 3, DeliveryOrder: true, Speech: true, Priority: 15,
			MaxDownlink: 4000, MaxUplink: 3000, GuaranteedDownlink: 2000, GuaranteedUplink: 1000,
		})
		r.ms.Send(activated(5))
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{SetupOrModified: done(5, 1)})

		tun := r.plane.tunnels.Holder(1)
		ht.Equal(r.T, "the tunnel", []any{tun.Handset, tun.port, tun.msTEID, tun.Core.String(), tun.CoreTEID, tun.Ordered},
			[]any{r.ms.Addr, uint16(port), uint32(1), "203.0.113.20:2152", uint32(105), true})
		r.Await(2 * r.Timers.Procedure)
	})
}

// §8a.4.2.3
func TestEachRABOfAnAssignmentHasItsOwnOutcome(t *testing.T) {
	run(t, func(r *rig) {
		r.core.Send(assign(rab(5), rab(6), rab(7), rab(8)))
		ht.Equal(r.T, "channels", len(ht.Receive[*gan.RRCActivateChannel](r.ms).PTCs), 4)
		r.ms.ExpectRefusal(&gan.RRCActivateChannelAck{Domain: ps, PTCs: []gan.PTCAck{{RAB: 6}}}, gan.ConditionalIE) // §9.4: no port
		r.ms.Send(&gan.RRCActivateChannelAck{Domain: ps, PTCs: []gan.PTCAck{
			{RAB: 5, Port: port}, {RAB: 5, Port: port}, {RAB: 7, Cause: gan.RRCNoResources}, {RAB: 9, Port: port},
		}})
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{SetupOrModified: done(5, 1), Failed: causes(ranap.CauseRadioProcedureFailure, 6, 7, 8)})
		r.expectState("connected", 1)
	})
}

// TS 25.413 §8.2.2
func TestRABThatCannotBeServedFailsWithItsCause(t *testing.T) {
	run(t, func(r *rig) {
		supportMode := rab(6)
		supportMode.UserPlane = &ranap.UserPlane{Mode: ranap.SupportMode}
		r.plane.noRoom.Store(true)
		r.core.Send(assign(ranap.RABSetupOrModify{ID: 5}, supportMode, rab(7)))
		r.core.Expect(&response{Failed: []ranap.RABCause{
			{ID: 5, Cause: ranap.CauseInvalidRABCombination}, {ID: 6, Cause: ranap.CauseUserPlaneNotSupported}, {ID: 7, Cause: ranap.CauseNoResourceAvailable},
		}})
	})
}

// TS 25.413 §8.2.2
func TestResponseNamesEachRABOnce(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		r.core.Send(&ranap.RABAssignmentRequest{Release: release(5, 5).Release, SetupOrModify: assign(rab(5), rab(6), rab(6)).SetupOrModify})
		r.ms.Expect(deactivate(5), activate(6, 2))
		r.ms.Send(activated(6))
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{Released: []ranap.RABReleased{{ID: 5}}, SetupOrModified: done(6, 2)})
	})
}

func TestLateAnswerIsNotTakenForTheNextAssignments(t *testing.T) {
	run(t, func(r *rig) {
		r.core.Send(assign(rab(5)), assign(rab(6)))
		r.ms.Expect(activate(5, 1))
		r.Await(r.Timers.Procedure)
		r.core.Expect(&response{Failed: causes(ranap.CauseRadioProcedureFailure, 5)})
		r.ms.Expect(deactivate(5), activate(6, 2))

		r.ms.ExpectRefusal(activated(5), gan.WrongState)
		r.ms.Send(activated(6))
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{SetupOrModified: done(6, 2)})
	})
}

func TestOverlappingAssignmentsTakeTurnsWithinBounds(t *testing.T) {
	run(t, func(r *rig) {
		r.core.Send(assign(rab(5)), release(5))
		want := []any{&response{SetupOrModified: done(5, 1)}, &response{Released: []ranap.RABReleased{{ID: 5}}}}
		for range 7 {
			r.core.Send(release(5))
			want = append(want, &response{ReleaseFailed: causes(ranap.CauseInvalidRABID, 5)})
		}
		r.core.Send(assign(rab(6)))
		r.core.Expect(&response{Failed: causes(ranap.CauseNoResourceAvailable, 6)})

		r.ms.Send(activated(5))
		r.ms.Expect(activate(5, 1), activationComplete, deactivate(5))
		r.core.Expect(want...)
	})
}

// §8a.7.2
func TestOneAssignmentSetsUpModifiesAndReleases(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5, 6)
		r.core.Send(&ranap.RABAssignmentRequest{Release: release(6).Release, SetupOrModify: assign(faster(5), rab(7)).SetupOrModify})
		r.ms.Expect(deactivate(6), activate(7, 3), modify(5))
		r.ms.Send(&gan.RRCDeactivateChannelComplete{Domain: ps}, activated(7))
		r.ms.Expect(activationComplete)
		r.core.Expect()
		r.ms.Send(modified(5))
		r.core.Expect(&response{Released: []ranap.RABReleased{{ID: 6}}, SetupOrModified: append(done(7, 3), done(5, 1)...)})
		ht.Equal(r.T, "the core's TEID", r.plane.tunnels.Holder(1).CoreTEID, 200)
		r.expectState("connected", 2)
	})
}

// §8a.7.2.1
func TestNewCoreEndDoesNotConcernTheHandset(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		moved := ranap.RABSetupOrModify{ID: 5, Transport: faster(5).Transport}
		r.plane.noRoute.Store(true)
		r.core.Send(assign(moved))
		r.core.Expect(&response{Failed: causes(ranap.CauseIuTransportFailed, 5)})
		r.plane.noRoute.Store(false)
		r.core.Send(assign(moved))
		r.core.Expect(&response{SetupOrModified: done(5, 1)})
		ht.Equal(r.T, "the core's TEID", r.plane.tunnels.Holder(1).CoreTEID, 200)
	})
}

// TS 25.413 §8.2.2
func TestFailedModificationLeavesTheRABAsItWas(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		failed := &response{Failed: causes(ranap.CauseRadioProcedureFailure, 5)}
		r.core.Send(assign(faster(5)))
		r.ms.Expect(modify(5))
		r.ms.Send(&gan.RRCModifyChannelAck{Domain: ps, PTCs: []gan.PTCModifyAck{{RAB: 5, Cause: gan.RRCNoResources}}})
		r.core.Expect(failed)

		r.core.Send(assign(faster(5)))
		r.ms.Expect(modify(5))
		r.ms.ExpectRefusal(modified(6), gan.WrongState)
		r.Await(r.Timers.Procedure)
		r.core.Expect(failed)

		ordered := faster(5)
		ordered.Parameters.DeliveryOrder = ranap.OrderRequested
		r.core.Send(assign(ordered))
		r.core.Expect(&response{Failed: causes(ranap.CauseInvalidRABParameters, 5)})
		ht.Equal(r.T, "the core's TEID", r.plane.tunnels.Holder(1).CoreTEID, 105)
	})
}

// §8a.8.2, §8a.8.3
func TestHandsetGivesUpItsRABsOneByOne(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5, 6)
		r.ms.Send(unwanted(5, 9), unwanted(5))
		r.ms.Expect(deactivate(9))
		r.core.Expect(&ranap.RABReleaseRequest{Release: causes(ranap.CauseUserInactivity, 5)})
		r.core.Send(release(5))
		r.ms.Expect(deactivate(5))
		r.core.Expect(&response{Released: []ranap.RABReleased{{ID: 5}}})
		r.Await(r.Timers.CoreProcedure)
		r.expectState("connected", 1)

		r.ms.Send(&gan.RRCDeactivateChannelRequest{Domain: ps, RABs: []gan.RABID{6}, Cause: gan.RRCUnspecified})
		r.core.ExpectRelease(ranap.CauseUnspecifiedFailure)
		r.ms.Expect(normalRelease)
	})
}

// TS 25.413 §8.3.2
func TestCoreThatKeepsALostRABLosesTheConnection(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5)
		lost := r.plane.tunnels.Holder(1).Lost
		lost()
		lost()
		r.core.Expect(&ranap.RABReleaseRequest{Release: causes(ranap.CauseGTPResourcesUnavailable, 5)})
		r.Await(r.Timers.CoreProcedure)
		r.core.ExpectRelease(ranap.CauseUTRANGeneratedReason)
		r.ms.Expect(normalRelease)
	})
}

// §8a.8.5.1
func TestUnwantedRABThatIsAssignedAgainGetsANewChannel(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5, 6)
		lost := r.plane.tunnels.Holder(1).Lost
		r.ms.Send(unwanted(5))
		r.core.Expect(&ranap.RABReleaseRequest{Release: causes(ranap.CauseUserInactivity, 5)})
		r.core.Send(assign(rab(5)))
		r.ms.Expect(deactivate(5), activate(5, 3))
		r.ms.Send(activated(5))
		r.ms.Expect(activationComplete)
		r.core.Expect(&response{SetupOrModified: done(5, 3)})

		lost() // of the former tunnel
		r.Await(r.Timers.CoreProcedure)
		r.expectState("connected", 2)
	})
}

// §8a.9.5.3
func TestDataOnAReleasedChannelDeactivatesItAgain(t *testing.T) {
	run(t, func(r *rig) {
		r.setUp(5, 6)
		r.core.Send(release(5))
		r.Forget()
		alice := netip.AddrPortFrom(r.ms.Addr, port)
		r.rrc.StrayPDU(netip.MustParseAddrPort("10.0.0.2:5000"), 1)
		r.rrc.StrayPDU(alice, 2)
		r.rrc.StrayPDU(alice, 9)
		r.ms.Expect()

		for range 2 {
			r.rrc.StrayPDU(alice, 1)
			r.rrc.StrayPDU(alice, 1)
			r.ms.Expect(deactivate(5))
			r.Await(r.Timers.Procedure)
		}
	})
}
