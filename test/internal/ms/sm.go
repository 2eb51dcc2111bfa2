package ms

// Clause numbers in this file are those of TS 24.008.

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ganc/ganc/internal/wire/llc"
	"github.com/ganc/ganc/internal/wire/nas"
)

const (
	firstNSAPI, lastNSAPI = 5, 15
	// maxContexts is how many TIs there are without the extension, which not every SGSN reads.
	maxContexts = 7
	// subscribedQoSLen is the length of release 99's QoS; zeros ask for what is subscribed (§10.5.6.5).
	subscribedQoSLen = 11
)

// Activate activates a PDP context with a dynamic IPv4 address (§6.1.3.1).
// An empty APN asks for the default. A refusal wraps its [nas.SMCause].
func (h *Handset) Activate(ctx context.Context, apn string) (*Context, error) {
	if err := nas.CheckAPN(apn); err != nil && apn != "" {
		return nil, err
	}
	var c *Context
	err := h.procedure(ctx, "context activation", func() (err error) {
		const retryInterval = 100 * time.Millisecond
		for {
			c, err = h.activate(ctx, apn)
			if !errors.Is(err, nas.SMNotSubscribed) || !h.justAttached() {
				return err
			}
			h.pause(ctx, retryInterval)
		}
	})
	return c, err
}

func (h *Handset) activate(ctx context.Context, apn string) (*Context, error) {
	if len(h.contexts) == maxContexts {
		return nil, fmt.Errorf("the handset holds at most %d contexts", maxContexts)
	}
	if err := h.reachSGSN(ctx); err != nil {
		return nil, err
	}
	c := h.newContext()
	err := h.request(ctx, t3380, &nas.ActivatePDPRequest{
		TI:      c.ti,
		NSAPI:   c.nsapi,
		SAPI:    uint8(c.sapi),
		QoS:     make([]byte, subscribedQoSLen),
		Address: nas.PDPAddress{Type: nas.PDPTypeIPv4},
		APN:     apn,
	})
	if err != nil {
		c.release(err)
		return nil, err
	}
	h.log.Info("context active", "apn", apn, "nsapi", c.nsapi, "address", c.address)
	return c, nil
}

// newContext takes NSAPIs in turn, so that what is left of an old context does not reach a new one.
func (h *Handset) newContext() *Context {
	c := &Context{h: h, nsapi: h.lastUsed, sapi: llc.SAPIData3, downlink: make(chan []byte, queueLen)}
	c.life, c.end = context.WithCancelCause(context.Background())
	for c.nsapi == h.lastUsed || h.contexts[c.nsapi] != nil {
		if c.nsapi++; c.nsapi < firstNSAPI || c.nsapi > lastNSAPI {
			c.nsapi = firstNSAPI
		}
	}
	for h.contextOf(c.ti) != nil {
		c.ti.Value++
	}
	h.contexts[c.nsapi], h.lastUsed = c, c.nsapi
	return c
}

func (h *Handset) contextOf(ti nas.TI) *Context {
	for _, c := range h.contexts {
		if c.ti == ti {
			return c
		}
	}
	return nil
}

// Deactivate ends the context (§6.1.3.4.1). It does nothing to one that has ended.
func (c *Context) Deactivate(ctx context.Context) error {
	return c.h.procedure(ctx, "context deactivation", func() error {
		if c.Err() != nil {
			return nil
		}
		defer c.release(ErrDeactivated)
		if err := c.h.reachSGSN(ctx); err != nil {
			return err
		}
		return c.h.request(ctx, t3390, &nas.DeactivatePDPRequest{TI: c.ti, Cause: nas.SMRegularDeactivation})
	})
}

func (h *Handset) receiveSM(m nas.SM) {
	ti := m.Transaction().Reply()
	c := h.contextOf(ti)
	if status, ok := m.(*nas.SMStatus); ok {
		h.log.Warn("SM STATUS from the SGSN", "cause", status.Cause)
		if c != nil && status.Cause == nas.SMInvalidTI {
			c.conclude(status.Cause)
			c.release(status.Cause)
		}
		return
	}
	if c == nil { // §8.3.2
		h.sendNAS(&nas.SMStatus{TI: ti, Cause: nas.SMInvalidTI})
		return
	}
	switch m := m.(type) {
	case *nas.ActivatePDPAccept:
		c.onActivateAccept(m)
	case *nas.ActivatePDPReject:
		c.conclude(m.Cause)
	case *nas.DeactivatePDPAccept:
		if c.address.IsValid() {
			c.conclude(nil)
		}
	case *nas.DeactivatePDPRequest:
		c.onDeactivateRequest(m)
	}
}

// conclude ends the pending request, if it is about this context.
func (c *Context) conclude(err error) {
	if m, ok := awaiting[nas.SM](c.h); ok && m.Transaction() == c.ti {
		conclude[nas.SM](c.h, err)
	}
}

func (c *Context) onActivateAccept(m *nas.ActivatePDPAccept) {
	switch sapi := llc.SAPI(m.SAPI); {
	case c.address.IsValid(): // the answer to a retransmission
	case m.Address == nil || !m.Address.IPv4.IsValid():
		c.conclude(errors.New("the network gave no IPv4 address"))
	case c.h.psr != nil && !sapi.UserData():
		c.conclude(fmt.Errorf("the network chose LLC SAPI %d, which is not for user data", sapi))
	default:
		c.address, c.sapi = m.Address.IPv4, sapi
		c.conclude(nil)
	}
}

// onDeactivateRequest follows §6.1.3.4.2. It also answers our own request, if the two crossed (§6.1.3.4.3).
func (c *Context) onDeactivateRequest(m *nas.DeactivatePDPRequest) {
	c.h.sendNAS(&nas.DeactivatePDPAccept{TI: c.ti})
	cause := fmt.Errorf("%w by the network: %w", ErrDeactivated, m.Cause)
	if c.address.IsValid() {
		c.conclude(nil)
	} else {
		c.conclude(cause)
	}
	c.release(cause)
}

func (h *Handset) contextStatus() *nas.ContextStatus {
	var status nas.ContextStatus
	for nsapi := range h.contexts {
		status |= 1 << nsapi
	}
	return &status
}

// keepContexts ends the active contexts that the network says it does not have (§4.7.5.1.3, §4.7.13.3).
func (h *Handset) keepContexts(status *nas.ContextStatus) {
	for nsapi, c := range h.contexts {
		if status != nil && *status&(1<<nsapi) == 0 && c.address.IsValid() {
			c.release(fmt.Errorf("%w: the network has lost it", ErrDeactivated))
		}
	}
}

func (h *Handset) endContexts(cause error) {
	for _, c := range h.contexts {
		c.release(cause)
	}
}
