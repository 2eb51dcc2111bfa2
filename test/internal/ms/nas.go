package ms

import (
	"context"
	"errors"

	"github.com/ganc/ganc/internal/wire/nas"
)

// request is the GMM or SM message whose answer a procedure waits for.
type request struct {
	message  nas.Message
	answered bool
	err      error
}

// request sends a message until an event concludes it, five times at most, as
// each procedure of TS 24.008 but the service request does.
func (h *Handset) request(ctx context.Context, timer limit, m nas.Message) error {
	return h.attempt(ctx, timer, 5, m)
}

func (h *Handset) attempt(ctx context.Context, timer limit, attempts int, m nas.Message) error {
	r := &request{message: m}
	h.pending = r
	defer func() { h.pending = nil }()
	for {
		h.sendNAS(m)
		err := h.await(ctx, timer, func() bool { return r.answered })
		if err == nil {
			return r.err
		}
		if attempts--; attempts == 0 || !errors.Is(err, timer) {
			return err
		}
	}
}

// awaiting returns the pending request, if it is an M.
func awaiting[M nas.Message](h *Handset) (m M, ok bool) {
	if h.pending != nil {
		m, ok = h.pending.message.(M)
	}
	return m, ok
}

// conclude ends the pending request, if it is an M.
func conclude[M nas.Message](h *Handset, err error) {
	if _, ok := awaiting[M](h); ok {
		h.pending.answered, h.pending.err = true, err
		h.pending = nil
	}
}

func (h *Handset) sendNAS(m nas.Message) {
	h.log.Debug("sending", "nas", nas.Name(m))
	h.access.sendNAS(nas.Append(nil, m))
}

func (h *Handset) receiveNAS(b []byte) {
	m, err := nas.ParseDownlink(b)
	if err != nil {
		h.log.Warn("faulty message from the SGSN", "error", err)
		if status := nas.Status(b, err); status != nil {
			h.sendNAS(status)
		}
		return
	}
	h.log.Debug("received", "nas", nas.Name(m))
	if sm, ok := m.(nas.SM); ok {
		h.receiveSM(sm)
	} else {
		h.receiveGMM(m)
	}
}
