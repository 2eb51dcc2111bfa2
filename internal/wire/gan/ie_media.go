package gan

import (
	"errors"
	"fmt"
	"math/bits"
)

// Multirate configures an AMR codec (§11.2.55, TS 44.018 §10.5.2.21aa). Only in
// Iu mode may it have more than four modes (§11.2.104).
type Multirate struct {
	Version            uint8 // 1 for AMR, 2 for AMR-WB
	NoNoiseSuppression bool  // NSCB
	ExplicitStart      bool  // ICMI: begin with StartMode
	StartMode          uint8
	Modes              uint8      // the active codec set; bit 1 is the lowest rate
	Steps              []RateStep // one between each two modes of the set
}

// RateStep says at what frame loss to change mode, in the codes of table 11.2.55.1.
type RateStep struct{ Threshold, Hysteresis uint8 }

// Figure 10.5.2.21aa.1 of TS 44.018.
var (
	multirateVersion = parseSpan("3.8-3.6")
	multirateNSCB    = parseSpan("3.5")
	multirateICMI    = parseSpan("3.4")
	multirateStart   = parseSpan("3.2-3.1")
	multirateModes   = parseSpan("4.8-4.1")
)

// rateSteps is figure 11.2.104.2: three steps are packed, and the rest have two octets each.
var rateSteps = [...]struct{ threshold, hysteresis span }{
	{parseSpan("5.6-5.1"), parseSpan("6.8-6.5")},
	{parseSpan("6.4-7.7"), parseSpan("7.6-7.3")},
	{parseSpan("7.2-8.5"), parseSpan("8.4-8.1")},
	{parseSpan("9.6-9.1"), parseSpan("10.8-10.5")},
	{parseSpan("11.6-11.1"), parseSpan("12.8-12.5")},
	{parseSpan("13.6-13.1"), parseSpan("14.8-14.5")},
	{parseSpan("15.6-15.1"), parseSpan("16.8-16.5")},
}

// shape returns the number of steps and of octets that the codec set calls for.
func (m Multirate) shape() (steps, octets int, err error) {
	steps = bits.OnesCount8(m.Modes) - 1
	switch {
	case m.Version != 1 && m.Version != 2:
		return 0, 0, fmt.Errorf("multirate speech version %d is reserved", m.Version)
	case steps < 0:
		return 0, 0, errors.New("active codec set is empty")
	case steps == 0:
		return 0, multirateModes.end(), nil
	default:
		return steps, rateSteps[steps-1].hysteresis.end(), nil
	}
}

func parseMultirate(b []byte) (Multirate, error) {
	m := Multirate{
		Version:            uint8(multirateVersion.get(b)),
		NoNoiseSuppression: multirateNSCB.get(b) != 0,
		ExplicitStart:      multirateICMI.get(b) != 0,
		StartMode:          uint8(multirateStart.get(b)),
		Modes:              uint8(multirateModes.get(b)),
	}
	steps, octets, err := m.shape()
	if len(b) < octets {
		return m, errCutShort
	}
	for _, at := range rateSteps[:steps] {
		m.Steps = append(m.Steps, RateStep{uint8(at.threshold.get(b)), uint8(at.hysteresis.get(b))})
	}
	return m, err
}

func appendMultirate(b []byte, m Multirate) ([]byte, error) {
	steps, octets, err := m.shape()
	if err != nil {
		return nil, err
	}
	if len(m.Steps) != steps {
		return nil, fmt.Errorf("%d modes need %d steps, not %d", steps+1, steps, len(m.Steps))
	}
	value := make([]byte, octets)
	put := func(s span, n uint8) {
		if uint64(n) > s.max() {
			err = fmt.Errorf("%d is out of range", n)
		}
		s.put(value, uint64(n))
	}
	put(multirateVersion, m.Version)
	put(multirateNSCB, bit(m.NoNoiseSuppression))
	put(multirateICMI, bit(m.ExplicitStart))
	put(multirateStart, m.StartMode)
	put(multirateModes, m.Modes)
	for i, step := range m.Steps {
		put(rateSteps[i].threshold, step.Threshold)
		put(rateSteps[i].hysteresis, step.Hysteresis)
	}
	return append(b, value...), err
}

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

// Redundancy is the RTP redundancy for one mode of the active codec set
// (§11.2.63). Modes are counted from 0, the lowest.
type Redundancy struct {
	AGbMode uint8           `bits:"3.8-3.7"`
	IuMode  uint8           `bits:"3.6-3.3"`
	Frames  RedundantFrames `bits:"3.2-3.1"`
}

// RedundantFrames is how many earlier frames a packet repeats: 0, 1 or 2.
type RedundantFrames uint8

func (n RedundantFrames) reserved() bool { return n > 2 }

// PayloadFormat chooses an RTP payload format other than the octet-aligned one (§11.2.117).
type PayloadFormat uint8

// BandwidthEfficient is that mode of RFC 4867.
const BandwidthEfficient PayloadFormat = 1

var payloadFormats = names[PayloadFormat]{BandwidthEfficient: "bandwidth-efficient"}

func (f PayloadFormat) String() string { return payloadFormats.of(f) }
func (f PayloadFormat) reserved() bool { return payloadFormats.lack(f) }
