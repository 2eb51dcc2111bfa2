package gan

import "errors"

const tlliLen = 4

// BitRate is a rate in bit/s. The User Data Rate IE counts it in hundreds (§11.2.40).
type BitRate uint32

// PFI is a packet flow identifier, from 0 to 127 (§11.2.35).
type PFI uint8

const maxPFI = 0x7f

// QoS is the service that a handset asks for an uplink LLC frame (§11.2.38).
type QoS struct {
	Unacknowledged bool  // the RLC mode
	RadioPriority  uint8 // 0 is the highest, 3 the lowest
	PeakThroughput uint8 // the class, from 1 to 9
}

// Figure 11.2.38.1.
const (
	rlcModeShift       = 6
	radioPriorityShift = 4
	peakThroughputMask = 0x0f
)

var errFlowRange = errors.New("QoS or PFI is out of range")

func (q QoS) fits() bool { return q.RadioPriority <= twoBits && q.PeakThroughput <= peakThroughputMask }

func (q QoS) octet() byte {
	return bit(q.Unacknowledged)<<rlcModeShift | q.RadioPriority<<radioPriorityShift | q.PeakThroughput
}

func parseQoS(b []byte) (QoS, error) {
	return QoS{b[0]>>rlcModeShift&1 != 0, b[0] >> radioPriorityShift & twoBits, b[0] & peakThroughputMask}, nil
}

func appendQoS(b []byte, q QoS) ([]byte, error) {
	if !q.fits() {
		return nil, errFlowRange
	}
	return append(b, q.octet()), nil
}
