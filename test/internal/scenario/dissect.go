package scenario

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ganc/ganc/internal/tshark"
	"github.com/ganc/ganc/test/internal/lab"
)

// decodeAs names the protocols on the lab's ports. A GA-RRC PDU is a G-PDU.
var decodeAs = []string{
	"-d", "tcp.port==14001,uma", "-d", "udp.port==14001,uma", "-d", "udp.port==14002,gtp",
	"-d", "tcp.port==5000-5001,gsm_ipa", "-d", "udp.port==23000-23001,gprs-ns",
	// What is inside an LLC frame is not ours, and at its rate limit osmo-sgsn misnumbers SNDCP.
	"--disable-protocol", "sndcp",
	"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
}

// dissect has tshark read all that the controller sent on both links.
func (s *stage) dissect(protocols []string) {
	const (
		ours = "(ip.src#1 == " + lab.UpSide + " || ip.src#1 == " + lab.CoreSide + ")"
		// tshark 4.0 does not know GA-RRC over TCP.
		known  = `!(uma.pd == 3)`
		faulty = tshark.Faulty + ` || _ws.expert.group == "Checksum"`
	)
	up, core, err := s.Captures()
	s.must("capturing", err)

	var found []string
	for _, capture := range []string{up, core} {
		faults, err := tshark.Read(s.ctx, capture, append(decodeAs,
			"-Y", fmt.Sprintf("%s && %s && (%s)", ours, known, faulty),
			"-T", "fields", "-e", "frame.number", "-e", "frame.protocols", "-e", "_ws.expert.message")...)
		s.must("dissecting", err)
		if len(faults) > 0 {
			s.failf("tshark objects to %d frames of %s; the first is %s", len(faults), capture, faults[0])
		}
		stacks, err := tshark.Read(s.ctx, capture, append(decodeAs, "-Y", ours, "-T", "fields", "-e", "frame.protocols")...)
		s.must("dissecting", err)
		slices.Sort(stacks)
		for _, stack := range slices.Compact(stacks) {
			found = append(found, strings.Split(stack, ":")...)
		}
	}
	for _, protocol := range protocols {
		expect(s, "tshark finds "+protocol+" from the controller", slices.Contains(found, protocol), true)
	}
}
