package ns

import (
	"encoding/binary"
	"net/netip"

	"github.com/ganc/ganc/internal/wire/gbtlv"
)

// Endpoint is an IP endpoint of an NSE, with its share of the traffic (§10.3.2c, §10.3.2d).
type Endpoint struct {
	Addr             netip.AddrPort
	SignallingWeight uint8
	DataWeight       uint8
}

// Size is what a BSS announces in SNS-SIZE (§9.3.7).
type Size struct {
	Reset     bool // forget any earlier configuration
	MaxVCs    uint16
	Endpoints uint16
	IPv6      bool
}

const (
	ip4Len, ip6Len           = 4, 16
	addressIPv4, addressIPv6 = 1, 2 // §10.3.2b
	afterAddress             = 4    // an element's port and weights
)

func flag(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func (p PDU) appendSNS(b []byte) []byte {
	if p.Type == SNSConfig {
		b = append(b, flag(p.End))
	}
	b = gbtlv.Append16(b, ieNSEI, p.NSEI)
	if p.Type.isTransaction() {
		b = append(b, p.Transaction)
	}
	b = p.appendCause(b)
	if p.Type == SNSSize {
		return p.Size.append(b)
	}
	if p.Address.Is4() {
		b = append(append(b, byte(ieIPAddress), addressIPv4), p.Address.AsSlice()...)
	} else if p.Address.Is6() {
		b = append(append(b, byte(ieIPAddress), addressIPv6), p.Address.AsSlice()...)
	}
	b = appendElements(b, ieIP4Elements, ip4Len, p.Endpoints)
	return appendElements(b, ieIP6Elements, ip6Len, p.Endpoints)
}

func (t Type) isTransaction() bool {
	return t == SNSAck || t == SNSAdd || t == SNSChangeWeight || t == SNSDelete
}

func (s Size) append(b []byte) []byte {
	count := ieIP4Endpoints
	if s.IPv6 {
		count = ieIP6Endpoints
	}
	b = append(b, byte(ieResetFlag), flag(s.Reset))
	b = binary.BigEndian.AppendUint16(append(b, byte(ieMaxVCs)), s.MaxVCs)
	return binary.BigEndian.AppendUint16(append(b, byte(count)), s.Endpoints)
}

func appendElements(b []byte, iei gbtlv.IEI, addrLen int, endpoints []Endpoint) []byte {
	var list []byte
	for _, e := range endpoints {
		if addr := e.Addr.Addr().AsSlice(); len(addr) == addrLen {
			list = binary.BigEndian.AppendUint16(append(list, addr...), e.Addr.Port())
			list = append(list, e.SignallingWeight, e.DataWeight)
		}
	}
	if list == nil {
		return b
	}
	return gbtlv.Append(b, iei, list...)
}

// readSNS reads in order, because these PDUs mix TLV with V and TV formats.
func (p *PDU) readSNS(r *gbtlv.Reader) {
	if p.Type == SNSConfig {
		p.End = r.Fixed(1)[0]&1 != 0
	}
	p.NSEI = r.Uint16(ieNSEI)
	_, _, r.IEs, _ = gbtlv.Cut(r.IEs)
	if p.Type.isTransaction() {
		p.Transaction = r.Fixed(1)[0]
	}
	if p.Type == SNSSize {
		p.Size = readSize(r)
		return
	}
	if len(r.IEs) > 0 && gbtlv.IEI(r.IEs[0]) == ieCause {
		p.Cause = readCause(r)
		_, _, r.IEs, _ = gbtlv.Cut(r.IEs)
	}
	if len(r.IEs) > 0 && gbtlv.IEI(r.IEs[0]) == ieIPAddress {
		length := ip4Len
		if r.Fixed(2)[1] == addressIPv6 {
			length = ip6Len
		}
		p.Address, _ = netip.AddrFromSlice(r.Fixed(length))
	}
	p.Endpoints = append(readElements(r, ieIP4Elements, ip4Len), readElements(r, ieIP6Elements, ip6Len)...)
}

func readSize(r *gbtlv.Reader) Size {
	reset, vcs, count := r.Fixed(2), r.Fixed(3), r.Fixed(3)
	return Size{
		Reset:     reset[1]&1 != 0,
		MaxVCs:    binary.BigEndian.Uint16(vcs[1:]),
		Endpoints: binary.BigEndian.Uint16(count[1:]),
		IPv6:      gbtlv.IEI(count[0]) == ieIP6Endpoints,
	}
}

func readElements(r *gbtlv.Reader, iei gbtlv.IEI, addrLen int) (endpoints []Endpoint) {
	list, _ := r.Optional(iei, 0)
	if len(list)%(addrLen+afterAddress) != 0 {
		r.Fail(gbtlv.ErrInvalid)
		return nil
	}
	for ; len(list) > 0; list = list[addrLen+afterAddress:] {
		addr, _ := netip.AddrFromSlice(list[:addrLen])
		rest := list[addrLen:]
		endpoints = append(endpoints, Endpoint{netip.AddrPortFrom(addr, binary.BigEndian.Uint16(rest)), rest[2], rest[3]})
	}
	return endpoints
}
