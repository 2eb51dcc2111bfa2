package nas

// The first octets of a message (TS 24.007 §11.2.3).
const (
	protocolMask = 0x0f
	protocolGMM  = 0x08
	protocolSM   = 0x0a

	tiFlag     = 0x80
	tiShift    = 4
	tiExtended = 7    // the value goes on in a second octet
	tiLast     = 0x80 // the EXT bit of that octet
)

// TI is the transaction identifier of an SM message (TS 24.007 §11.2.3.1.3).
type TI struct {
	// ToOriginator is the TI flag: the receiver is the side that chose the value.
	ToOriginator bool
	// Value is below 128.
	Value uint8
}

// Reply returns the TI as the other side sends it.
func (t TI) Reply() TI { return TI{!t.ToOriginator, t.Value} }

type kind struct{ protocol, messageType uint8 }

type header struct {
	kind
	ti TI
}

func parseHeader(b []byte) (h header, body []byte, ok bool) {
	if len(b) < 2 {
		return header{}, nil, false
	}
	h.protocol = b[0] & protocolMask
	switch {
	case b[0] == protocolGMM:
	case h.protocol == protocolSM:
		h.ti = TI{b[0]&tiFlag != 0, b[0] &^ tiFlag >> tiShift}
		if h.ti.Value == tiExtended {
			if len(b) < 3 || b[1]&tiLast == 0 {
				return header{}, nil, false
			}
			h.ti.Value, b = b[1]&^tiLast, b[1:]
		}
	default:
		return header{}, nil, false
	}
	h.messageType = b[1]
	return h, b[2:], true
}

// gmm describes the header of a GMM message.
func (c *codec) gmm(messageType uint8) {
	if !c.decoding {
		c.b = append(c.b, protocolGMM, messageType)
	}
}

// sm describes the header of an SM message.
func (c *codec) sm(messageType uint8, ti *TI) {
	if c.decoding {
		*ti = c.ti
		return
	}
	first := protocolSM | min(ti.Value, tiExtended)<<tiShift
	if ti.ToOriginator {
		first |= tiFlag
	}
	c.b = append(c.b, first)
	if ti.Value >= tiExtended {
		c.b = append(c.b, tiLast|ti.Value)
	}
	c.b = append(c.b, messageType)
}
