package ms

// Clause numbers in this file are those of TS 24.008.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
	"github.com/ganc/ganc/internal/wire/nas"
)

const (
	// networkCapability says release 99 or later, and no GEA (§10.5.5.12).
	networkCapability = "\x05\x00"
	// radioCapability says E-GSM, power class 4, GPRS multislot class 10, and UMTS FDD (§10.5.5.12a).
	radioCapability = "\x14\x53\x43\x2a\x80\x60"
	// deletedLAC marks a routing area that is not valid (§10.5.1.3).
	deletedLAC = 0xfffe
)

// gmm is the state of GPRS mobility management.
type gmm struct {
	attached   bool
	attachedAt time.Time
	rai        ident.RAI
	ptmsi      *ident.TMSI
	signature  []byte
	cksn       nas.CKSN
	t3312      timer

	needsChallenge bool // of the attach in progress
}

// Attach attaches for GPRS with the IMSI (§4.7.3.1). A refusal wraps its [nas.GMMCause].
// In Iu mode the handset is idle afterwards.
func (h *Handset) Attach(ctx context.Context) error { return h.attach(ctx, false) }

// AttachAfresh is Attach for an IMSI that may have left without detaching.
// osmo-sgsn then accepts with no challenge, and keeps keys and contexts that
// the handset no longer has. A detach is the one way to make it forget them.
func (h *Handset) AttachAfresh(ctx context.Context) error {
	if err := h.attach(ctx, true); !errors.Is(err, errUnchallenged) {
		return err
	}
	return h.Attach(ctx)
}

var errUnchallenged = errors.New("accepted with no challenge")

func (h *Handset) attach(ctx context.Context, needsChallenge bool) error {
	return h.procedure(ctx, "attach", func() error {
		if h.gmm.attached {
			return nil
		}
		h.gmm.needsChallenge = needsChallenge
		if h.psr != nil {
			h.psr.restart()
		} else if err := h.rrc.connect(ctx, gan.Registration); err != nil {
			return err
		}
		err := h.request(ctx, t3310, &nas.AttachRequest{
			NetworkCapability: []byte(networkCapability),
			Type:              nas.AttachGPRS,
			CKSN:              nas.NoKey,
			Identity:          h.cfg.IMSI.Mobile(),
			OldRAI:            ident.RAI{LAI: ident.LAI{PLMN: h.rc.rai.LAI.PLMN, LAC: deletedLAC}, RAC: 0xff},
			RadioCapability:   []byte(radioCapability),
		})
		if errors.Is(err, errUnchallenged) {
			h.log.Info("the SGSN still knows this IMSI; detaching first")
			err = cmp.Or(h.request(ctx, t3321, &nas.DetachRequest{Type: nas.DetachGPRS}), err)
			h.pause(ctx, usualSubscriptionDelay) // it refuses an attach while it purges the subscriber
		}
		// osmo-sgsn releases the connection now, and crashes if an SM message comes on it.
		return h.leaveConnection(ctx, err)
	})
}

func (h *Handset) onAttachAccept(m *nas.AttachAccept) {
	if _, ok := awaiting[*nas.AttachRequest](h); !ok && !h.gmm.attached {
		return
	}
	if h.gmm.needsChallenge && h.stats.Authentications == 0 {
		conclude[*nas.AttachRequest](h, errUnchallenged)
		return
	}
	h.gmm.attached, h.gmm.attachedAt = true, time.Now()
	h.adopt(m.RAI, m.PTMSI, m.Signature)
	h.schedulePeriodicUpdate(m.T3312)
	if m.PTMSI != nil {
		h.sendNAS(&nas.AttachComplete{})
	}
	h.log.Info("attached", "rai", m.RAI, "ptmsi", m.PTMSI)
	conclude[*nas.AttachRequest](h, nil)
}

// osmo-sgsn accepts an attach before the HLR has sent it the subscription. Until
// then it refuses contexts with cause 33, and drops service requests and updates.
const (
	usualSubscriptionDelay   = 300 * time.Millisecond
	longestSubscriptionDelay = 3 * time.Second
)

func (h *Handset) justAttached() bool { return time.Since(h.gmm.attachedAt) < longestSubscriptionDelay }

func (h *Handset) awaitSubscription(ctx context.Context) {
	h.pause(ctx, usualSubscriptionDelay-time.Since(h.gmm.attachedAt))
}

// adopt takes the identities that the network has given (§4.7.1.3, §4.7.1.4).
func (h *Handset) adopt(rai ident.RAI, ptmsi *ident.TMSI, signature []byte) {
	h.gmm.rai, h.gmm.signature = rai, append([]byte(nil), signature...)
	if ptmsi != nil {
		h.gmm.ptmsi = ptmsi
	}
	if h.psr != nil && h.gmm.ptmsi != nil {
		h.psr.changeTLLI(h.gmm.ptmsi.LocalTLLI())
	}
}

// isMe reports whether a paging is for this handset.
func (h *Handset) isMe(id ident.Mobile) bool {
	return id == h.cfg.IMSI.Mobile() || h.gmm.ptmsi != nil && id == h.gmm.ptmsi.Mobile()
}

// Detach detaches from GPRS, which ends every context (§4.7.4.1).
func (h *Handset) Detach(ctx context.Context) error {
	return h.procedure(ctx, "detach", func() error {
		// osmo-sgsn ignores a DETACH REQUEST that opens an Iu connection.
		if err := h.reachSGSN(ctx); err != nil {
			return err
		}
		err := h.request(ctx, t3321, &nas.DetachRequest{Type: nas.DetachGPRS, PTMSI: h.gmm.ptmsi, Signature: h.gmm.signature})
		h.detached(ErrDetached)
		return h.leaveConnection(ctx, err)
	})
}

// onDetachRequest follows §4.7.4.2.2, but leaves attaching again to the caller.
func (h *Handset) onDetachRequest(m *nas.NetworkDetachRequest) {
	h.sendNAS(&nas.NetworkDetachAccept{})
	if m.Type == nas.NetworkDetachIMSI && m.Cause == nil {
		return
	}
	conclude[*nas.DetachRequest](h, nil)
	cause := errors.New("detached by the network")
	if m.Cause != nil {
		cause = fmt.Errorf("%w: %w", cause, *m.Cause)
	}
	h.detached(cause)
}

// detached enters GMM-DEREGISTERED, which fails whatever request is pending.
func (h *Handset) detached(cause error) {
	if h.gmm.attached {
		h.log.Info("detached")
	}
	h.gmm.t3312.stop()
	h.gmm.attached, h.gmm.ptmsi, h.gmm.signature, h.gmm.cksn = false, nil, nil, nas.NoKey
	h.endContexts(cause)
	conclude[nas.Message](h, cause)
}

// UpdateRoutingArea makes a normal routing area update (§4.7.5.1), which also ends a suspension.
func (h *Handset) UpdateRoutingArea(ctx context.Context) error {
	return h.procedure(ctx, "routing area update", func() error { return h.updateRoutingArea(ctx, nas.UpdateNormal) })
}

func (h *Handset) updateRoutingArea(ctx context.Context, kind nas.UpdateType) error {
	h.awaitSubscription(ctx)
	if !h.gmm.attached {
		return ErrDetached
	}
	m := &nas.RoutingAreaUpdateRequest{
		Type:            kind,
		CKSN:            h.gmm.cksn,
		OldRAI:          h.gmm.rai,
		RadioCapability: []byte(radioCapability),
		OldSignature:    h.gmm.signature,
		Contexts:        h.contextStatus(),
	}
	if h.psr != nil {
		return h.updateOverGb(ctx, m)
	}
	m.PTMSI = h.gmm.ptmsi
	if h.rrc.connected() {
		return h.request(ctx, t3330, m)
	}
	if err := h.rrc.connect(ctx, gan.Registration); err != nil {
		return err
	}
	return errors.Join(h.request(ctx, t3330, m), h.rrc.idle(ctx))
}

func (h *Handset) updateOverGb(ctx context.Context, m *nas.RoutingAreaUpdateRequest) error {
	// User data waits (§4.7.5). It goes by UDP, and so could bring the new TLLI
	// to the GANC and the SGSN before the update's last message does.
	h.psr.suspended, h.psr.held = false, true
	defer h.psr.resume()
	if h.gmm.rai != h.rc.rai && h.gmm.ptmsi != nil {
		h.psr.changeTLLI(foreignTLLI(*h.gmm.ptmsi))
	}
	if err := h.request(ctx, t3330, m); err != nil {
		return err
	}
	return h.psr.roundTrip(ctx)
}

func (h *Handset) onUpdateAccept(m *nas.RoutingAreaUpdateAccept) {
	if !h.gmm.attached {
		return
	}
	h.adopt(m.RAI, m.PTMSI, m.Signature)
	h.schedulePeriodicUpdate(m.T3312)
	h.keepContexts(m.Contexts)
	if m.PTMSI != nil {
		h.sendNAS(&nas.RoutingAreaUpdateComplete{})
	}
	h.stats.RoutingAreaUpdates++
	h.log.Info("routing area updated", "rai", m.RAI, "ptmsi", h.gmm.ptmsi)
	conclude[*nas.RoutingAreaUpdateRequest](h, nil)
}

// schedulePeriodicUpdate runs T3312 (§4.7.2.2), though from the last update and not the last activity.
func (h *Handset) schedulePeriodicUpdate(t3312 nas.Timer) {
	d, _ := t3312.Duration()
	h.start(&h.gmm.t3312, d, func() {
		h.schedulePeriodicUpdate(t3312)
		h.spawn("periodic update", func(ctx context.Context) error { return h.updateRoutingArea(ctx, nas.UpdatePeriodic) })
	})
}

func (h *Handset) receiveGMM(m nas.Message) {
	switch m := m.(type) {
	case *nas.AttachAccept:
		h.onAttachAccept(m)
	case *nas.AttachReject:
		conclude[*nas.AttachRequest](h, m.Cause)
	case *nas.DetachAccept:
		conclude[*nas.DetachRequest](h, nil)
	case *nas.NetworkDetachRequest:
		h.onDetachRequest(m)
	case *nas.RoutingAreaUpdateAccept:
		h.onUpdateAccept(m)
	case *nas.RoutingAreaUpdateReject:
		h.detached(m.Cause)
	case *nas.ServiceAccept:
		h.keepContexts(m.Contexts)
		conclude[*nas.ServiceRequest](h, nil)
	case *nas.ServiceReject:
		h.onServiceReject(m)
	case *nas.PTMSIReallocationCommand:
		h.adopt(m.RAI, &m.PTMSI, m.Signature)
		h.sendNAS(&nas.PTMSIReallocationComplete{})
	case *nas.IdentityRequest:
		h.sendNAS(&nas.IdentityResponse{Identity: h.identity(m.Kind)})
	case *nas.AuthenticationRequest:
		h.onAuthenticationRequest(m)
	case *nas.AuthenticationReject:
		h.detached(ErrAuthentication)
	case *nas.GMMStatus:
		h.log.Warn("GMM STATUS from the SGSN", "cause", m.Cause)
	}
}
