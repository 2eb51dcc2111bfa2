package ms

import (
	"bytes"
	"testing"
	"time"

	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/llc"
	"github.com/ganc/ganc/internal/wire/nas"
	"github.com/ganc/ganc/internal/wire/sndcp"
)

// openChannel gives a handset a context, and a channel that the network has activated.
func (p *peer) openChannel() *Context {
	p.attach(gan.ModeAGb)
	c := p.activate()
	p.send(&gan.ActivateUTCRequest{TLLI: p.tlli, Uplink: uplink})
	p.expect(&gan.ActivateUTCAck{TLLI: p.tlli, Port: 1, Cause: gan.PSRSuccess})
	return c
}

func (p *peer) sendFrame(frame []byte) {
	p.sendDatagram(&gan.Unitdata{TLLI: p.tlli, Sequence: p.sequence, LLC: frame})
	p.sequence++
}

func (p *peer) sendUserData(data []byte) {
	p.sendFrame(p.ui(llc.SAPIData3, sndcp.Unitdata{NSAPI: firstNSAPI, Data: data}.Append(nil)))
}

func (p *peer) expectUserData(sequence uint16, data []byte) {
	p.Helper()
	m := as[*gan.Unitdata](p, p.nextDatagram())
	segment, err := sndcp.Parse(p.frame(m.LLC).Info)
	p.must(err)
	p.same([]any{m.TLLI, m.Sequence, segment.Data}, []any{p.tlli, sequence, data})
}

func (p *peer) expectDeactivation() {
	p.Helper()
	p.expect(&gan.DeactivateUTCRequest{TLLI: p.tlli, Cause: gan.PSRNormalDeactivation})
}

func TestActivationCollisionFavoursTheHandset(t *testing.T) {
	script(t, func(p *peer) {
		p.attach(gan.ModeAGb)
		c := p.activate()
		p.must(c.Send(packet))
		p.expect(&gan.ActivateUTCRequest{TLLI: p.tlli, Port: 1})
		p.send(&gan.ActivateUTCRequest{TLLI: p.tlli, Uplink: uplink})
		p.sendUserData(packet)
		p.expectPacket(c, packet)
		p.expectSilence()

		p.send(&gan.ActivateUTCAck{TLLI: p.tlli, Uplink: uplink})
		p.expectUserData(0, packet)
		stats := p.h.Stats()
		p.same([]int{stats.HandsetActivations, stats.NetworkActivations, stats.Collisions}, []int{1, 0, 1})
	})
}

func TestFailedActivationDropsWhatWaited(t *testing.T) {
	script(t, func(p *peer) {
		p.attach(gan.ModeAGb)
		c := p.activate()
		p.must(c.Send(packet))
		p.expect(&gan.ActivateUTCRequest{TLLI: p.tlli, Port: 1})
		p.sleep(tu4002.duration)
		p.must(c.Send(packet))
		p.expect(&gan.ActivateUTCRequest{TLLI: p.tlli, Port: 2})
		p.send(&gan.ActivateUTCAck{TLLI: p.tlli, Cause: gan.PSRNoResources})
		p.same(p.h.Stats().Dropped, 2)
	})
}

func TestDownlinkDataAbortsADeactivation(t *testing.T) {
	script(t, func(p *peer) {
		c := p.openChannel()
		p.sleep(inactivity)
		p.expectDeactivation()
		p.send(&gan.ActivateUTCRequest{TLLI: p.tlli, Uplink: uplink})
		p.sendUserData(packet)
		p.sleep(inactivity - time.Second)
		p.must(c.Send(packet))
		p.expectUserData(0, packet)
	})
}

func TestUplinkDataWaitsForADeactivationToEnd(t *testing.T) {
	script(t, func(p *peer) {
		c := p.openChannel()
		p.must(c.Send(packet))
		p.expectUserData(0, packet)
		done := p.call(p.h.Idle)
		p.expectDeactivation()
		p.must(c.Send(packet))
		p.expectSilence()

		p.send(&gan.DeactivateUTCAck{TLLI: p.tlli})
		p.must(done())
		p.expect(&gan.ActivateUTCRequest{TLLI: p.tlli, Port: 2})
		p.send(&gan.ActivateUTCAck{TLLI: p.tlli, Uplink: uplink})
		p.expectUserData(0, packet)
	})
}

func TestNetworkDeactivatesAndPages(t *testing.T) {
	script(t, func(p *peer) {
		p.openChannel()
		for range 2 {
			p.send(&gan.DeactivateUTCRequest{TLLI: p.tlli, Cause: gan.PSRNormalDeactivation})
			p.expect(&gan.DeactivateUTCAck{TLLI: p.tlli})
		}
		p.send(&gan.PSPage{Identity: (ptmsi + 1).Mobile()})
		p.expectSilence()
		p.send(&gan.PSPage{Identity: ptmsi.Mobile()})
		p.answerProbe()
		p.same([]int{p.h.Stats().NetworkDeactivations, p.h.Stats().Pagings}, []int{1, 1})
	})
}

func TestSequenceNumbersWrapAndLateDatagramsAreDropped(t *testing.T) {
	script(t, func(p *peer) {
		c := p.openChannel()
		for i, sequence := range []uint16{30000, 60000, 65535, 0, 65534, 1} {
			p.sequence = sequence
			p.sendUserData([]byte{byte(i)})
		}
		for _, i := range []byte{0, 1, 2, 3, 5} {
			p.expectPacket(c, []byte{i})
		}
	})
}

func TestXIDSetsTheSizeOfSegments(t *testing.T) {
	script(t, func(p *peer) {
		c := p.openChannel()
		xid := llc.Frame{SAPI: llc.SAPIData3, Kind: llc.XID, PollFinal: true, Info: unhex("0100" + "1603e8")}
		p.sendFrame(xid.Append(nil, llc.SGSN))
		xid.Response = true
		p.same(p.frame(as[*gan.Unitdata](p, p.nextDatagram()).LLC), xid)

		long := bytes.Repeat(packet, MTU/len(packet))
		p.must(c.Send(long))
		p.expectUserData(1, long[:996])
		p.expectUserData(2, long[996:])
	})
}

func TestSuspensionLastsUntilAnUpdate(t *testing.T) {
	script(t, func(p *peer) {
		p.attach(gan.ModeAGb)
		c := p.activate()
		p.sleep(time.Second)
		p.must(p.h.Suspend(p.Context()))
		p.expect(&gan.CSRGPRSSuspensionRequest{TLLI: p.tlli, RAI: area})
		p.must(c.Send(packet))
		p.send(&gan.ActivateUTCRequest{TLLI: p.tlli, Uplink: uplink})
		p.expect(&gan.ActivateUTCAck{TLLI: p.tlli, Cause: gan.PSRSuspended})

		done := p.call(p.h.UpdateRoutingArea)
		as[*nas.RoutingAreaUpdateRequest](p, p.nextNAS())
		p.sendNAS(&nas.RoutingAreaUpdateAccept{RAI: area})
		p.answerProbe()
		p.must(done())
		p.expect(&gan.ActivateUTCRequest{TLLI: p.tlli, Port: 1})
	})
}

func TestDownlinkLimitIsRepeatedUntilLifted(t *testing.T) {
	script(t, func(p *peer) {
		p.openChannel()
		p.must(p.h.LimitDownlink(p.Context(), 64000))
		p.sleep(flowPeriod)
		for range 2 {
			p.same(p.nextDatagram(), &gan.DFCRequest{TLLI: p.tlli, Rate: 64000})
		}
		p.must(p.h.LimitDownlink(p.Context(), 0))
		p.sleep(flowPeriod)
	})
}

func TestUplinkLimitPacesFramesUntilReset(t *testing.T) {
	script(t, func(p *peer) {
		c := p.openChannel()
		data := make([]byte, 90) // 100 octets as an LLC frame
		p.sendDatagram(&gan.UFCRequest{TLLI: p.tlli, Rate: 800})
		for range 4 {
			p.must(c.Send(data))
		}
		p.expectUserData(0, data)
		p.sleep(900 * time.Millisecond)
		p.expectSilence()
		p.sleep(100 * time.Millisecond)
		p.expectUserData(1, data)
		p.expectSilence()

		p.sendDatagram(&gan.UFCRequest{TLLI: p.tlli, Reset: new(true)})
		p.expectUserData(2, data)
		p.expectUserData(3, data)
	})
}
