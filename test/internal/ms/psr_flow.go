package ms

import (
	"context"
	"errors"
	"time"

	"github.com/ganc/ganc/internal/wire/gan"
)

// flowControl holds the limits of one transport channel.
type flowControl struct {
	uplinkLimited bool
	uplinkRate    gan.BitRate
	nextFrame     time.Time // when the rate allows another
	pace          timer

	tu4003 timer
}

func (f *flowControl) stop() {
	f.uplinkLimited = false
	f.pace.stop()
	f.tu4003.stop()
}

// LimitDownlink asks for a downlink of at most this rate, now and each TU4003
// (§8.11), until the channel closes or a rate of zero ends the condition.
// It activates the channel if need be.
func (h *Handset) LimitDownlink(ctx context.Context, rate gan.BitRate) error {
	return h.procedure(ctx, "downlink flow control", func() error {
		p := h.psr
		switch {
		case p == nil:
			return ErrAGbOnly
		case !h.gmm.attached:
			return ErrDetached
		case rate == 0:
			p.flow.tu4003.stop()
			return nil
		}
		if err := h.wait(ctx, func() bool { return p.state != deactivating }); err != nil {
			return err
		}
		if p.state == standby {
			p.activate()
		}
		if err := h.wait(ctx, func() bool { return p.state != activating }); err != nil {
			return err
		}
		if !p.open() {
			return errors.New("the GANC gave no transport channel")
		}
		p.requestDownlinkRate(rate)
		return nil
	})
}

// requestDownlinkRate uses up no sequence number: only GA-PSR-UNITDATA does (§8.7.1).
func (p *psr) requestDownlinkRate(rate gan.BitRate) {
	p.h.sendDatagram(p.port, p.uplink, &gan.DFCRequest{TLLI: p.tlli, Sequence: p.nextUplink, Rate: rate})
	p.h.start(&p.flow.tu4003, p.h.rc.tu4003, func() { p.requestDownlinkRate(rate) })
}

// onUplinkLimit follows §8.12.2, §8.12.3 and §8.12.4.1.
func (p *psr) onUplinkLimit(m *gan.UFCRequest) {
	if p.state == deactivating {
		return
	}
	p.flow.uplinkLimited, p.flow.uplinkRate = m.Reset == nil || !*m.Reset, m.Rate
	if p.flow.uplinkLimited {
		p.h.stats.UplinkLimits++
	} else {
		p.h.stats.UplinkResets++
	}
	p.flush()
}

// mayTransmit charges a frame to the uplink rate, or sees to another try later.
func (p *psr) mayTransmit(octets int) bool {
	const slack = 5 * time.Millisecond // what a late timer may catch up
	f := &p.flow
	if !f.uplinkLimited {
		return true
	}
	if f.uplinkRate == 0 {
		return false
	}
	early := time.Until(f.nextFrame)
	if early > 0 {
		p.h.start(&f.pace, early, p.flush)
		return false
	}
	f.nextFrame = time.Now().Add(max(early, -slack) + time.Duration(8*octets)*time.Second/time.Duration(f.uplinkRate))
	return true
}
