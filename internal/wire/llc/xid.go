package llc

// ParameterType is the type of an XID parameter (§6.4.1.6).
type ParameterType uint8

// The parameters that matter to unacknowledged operation.
const (
	ParameterVersion ParameterType = 0
	ParameterIOVUI   ParameterType = 1
	ParameterIOVI    ParameterType = 2
	ParameterN201U   ParameterType = 5
	ParameterLayer3  ParameterType = 11
	ParameterReset   ParameterType = 12
)

// The range of N201-U.
const (
	MinN201U = 140
	MaxN201U = 1520
)

// Parameter is one item in the information field of an XID frame.
// Its value has at most 255 octets.
type Parameter struct {
	Type  ParameterType
	Value []byte
}

// The header of a parameter. With XL set, the length goes on in a second octet.
const (
	xidXL        = 0x80
	xidTypeShift = 2
	xidTypeMask  = 0x1f
	xidLenMask   = 0x03
)

// AppendXID appends the information field of an XID frame.
func AppendXID(b []byte, parameters ...Parameter) []byte {
	for _, p := range parameters {
		first, length := byte(p.Type&xidTypeMask)<<xidTypeShift, byte(len(p.Value))
		if length <= xidLenMask {
			b = append(b, first|length)
		} else {
			b = append(b, xidXL|first|length>>6, length<<2)
		}
		b = append(b, p.Value[:length]...)
	}
	return b
}

// ParseXID decodes the information field of an XID frame. The values point into b.
func ParseXID(b []byte) ([]Parameter, error) {
	var parameters []Parameter
	for len(b) > 0 {
		header, length := 1, int(b[0]&xidLenMask)
		if b[0]&xidXL != 0 {
			if len(b) < 2 {
				return nil, ErrXID
			}
			header, length = 2, length<<6|int(b[1]>>2)
		}
		if len(b) < header+length {
			return nil, ErrXID
		}
		parameters = append(parameters, Parameter{ParameterType(b[0] >> xidTypeShift & xidTypeMask), b[header:][:length]})
		b = b[header+length:]
	}
	return parameters, nil
}
