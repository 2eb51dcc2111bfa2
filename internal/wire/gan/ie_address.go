package gan

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"reflect"
	"unicode/utf8"

	"github.com/ganc/ganc/internal/wire/ident"
)

// The address types of table 11.2.9.1. Any other is read as IPv4.
const (
	addressIPv4 = 0x21
	addressIPv6 = 0x57

	minAddrLen = 1 + net.IPv4len
)

func parseAddr(b []byte) (netip.Addr, error) {
	switch {
	case len(b) > net.IPv6len && b[0] == addressIPv6:
		return netip.AddrFrom16([net.IPv6len]byte(b[1:])).Unmap(), nil
	case len(b) > net.IPv4len && b[0] != addressIPv6:
		return netip.AddrFrom4([net.IPv4len]byte(b[1:])), nil
	default:
		return netip.Addr{}, errCutShort
	}
}

func appendAddr(b []byte, a netip.Addr) ([]byte, error) {
	switch a = a.Unmap(); {
	case a.Is4():
		return append(append(b, addressIPv4), a.AsSlice()...), nil
	case a.Is6():
		return append(append(b, addressIPv6), a.AsSlice()...), nil
	default:
		return nil, errors.New("address is not set")
	}
}

// endpointCoding codes the half of a netip.AddrPort that an IE holds.
func endpointCoding(ie ieType) coding {
	isPort := elements[ie].bits == twoOctets
	if isPort {
		return coding{2, parsePortHalf, appendPortHalf}
	}
	return coding{minAddrLen, parseAddrHalf, appendAddrHalf}
}

func parsePortHalf(b []byte, v reflect.Value) error {
	e := pointerTo[netip.AddrPort](v)
	*e = netip.AddrPortFrom(e.Addr(), binary.BigEndian.Uint16(b))
	return nil
}

func appendPortHalf(b []byte, v reflect.Value) ([]byte, error) {
	return binary.BigEndian.AppendUint16(b, pointerTo[netip.AddrPort](v).Port()), nil
}

func parseAddrHalf(b []byte, v reflect.Value) error {
	e := pointerTo[netip.AddrPort](v)
	addr, err := parseAddr(b)
	*e = netip.AddrPortFrom(addr, e.Port())
	return err
}

func appendAddrHalf(b []byte, v reflect.Value) ([]byte, error) {
	return appendAddr(b, pointerTo[netip.AddrPort](v).Addr())
}

// Host is a GANC or a security gateway, by address (§11.2.9) or by name (§11.2.10).
type Host struct {
	Addr netip.Addr
	FQDN string
}

func (h Host) String() string {
	if h.Addr.IsValid() {
		return h.Addr.String()
	}
	return h.FQDN
}

// RadioIdentity is the MAC address of a handset or an access point (§11.2.3).
// An identity of a type that is for future use is read as none.
type RadioIdentity [6]byte

const (
	radioIdentityLen = 7
	radioTypeMask    = 0x0f
	radioTypeMAC     = 0
)

func (r RadioIdentity) String() string { return net.HardwareAddr(r[:]).String() }

func parseRadioIdentity(b []byte) (RadioIdentity, error) {
	if b[0]&radioTypeMask != radioTypeMAC {
		return RadioIdentity{}, errVoid
	}
	return RadioIdentity(b[1:]), nil
}

func appendRadioIdentity(b []byte, r RadioIdentity) ([]byte, error) {
	return append(append(b, radioTypeMAC), r[:]...), nil
}

// APServiceName is the name of an access point's network (§11.2.61). An SSID
// can be any octets, so the name is not checked for UTF-8.
type APServiceName struct {
	Type ServiceNameType
	Name string
}

// ServiceNameType says what kind of network an [APServiceName] names.
type ServiceNameType uint8

// Table 11.2.61.1.
const (
	SSID           ServiceNameType = 1
	PANServiceName ServiceNameType = 2
)

func (t ServiceNameType) String() string {
	return names[ServiceNameType]{SSID: "SSID", PANServiceName: "PAN"}.of(t)
}

func parseAPServiceName(b []byte) (APServiceName, error) {
	return APServiceName{ServiceNameType(b[0]), string(b[1:])}, nil
}

func appendAPServiceName(b []byte, n APServiceName) ([]byte, error) {
	return append(append(b, byte(n.Type)), n.Name...), nil
}

// ServiceZone is what a handset shows its user while in GAN mode (§11.2.62).
type ServiceZone struct {
	Icon uint8 // 1 for unlimited calls; 128 to 254 are the operator's
	Name string
}

const maxZoneName = 32

func (z ServiceZone) check() error {
	if !utf8.ValidString(z.Name) || utf8.RuneCountInString(z.Name) > maxZoneName {
		return errors.New("service zone name is not UTF-8 of at most 32 characters")
	}
	return nil
}

func parseServiceZone(b []byte) (ServiceZone, error) {
	if len(b) < 2 || len(b) < 2+int(b[1]) {
		return ServiceZone{}, errCutShort
	}
	z := ServiceZone{b[0], string(b[2:][:b[1]])}
	return z, z.check()
}

func appendServiceZone(b []byte, z ServiceZone) ([]byte, error) {
	return append(append(b, z.Icon, byte(len(z.Name))), z.Name...), z.check()
}

// PLMNInfo is an item of the GAN PLMN List (§11.2.69).
type PLMNInfo struct {
	PLMN        ident.PLMN
	Modes       Modes
	SEGW, GANC  Host
	ServiceZone *ServiceZone
}

// The octet after the PLMN in figure 11.2.69.2.
const (
	segwShift  = 0
	gancShift  = 2
	hasZone    = 1 << 4
	modesShift = 5

	twoBits    = 0b11
	hostByAddr = 0b00
	hostByName = 0b10
)

func parsePLMNList(b []byte) ([]PLMNInfo, error) {
	var list []PLMNInfo
	for n, b := int(b[0]), b[1:]; len(list) < n; {
		info, rest, err := cutPLMNInfo(b)
		if err != nil {
			return nil, err
		}
		list, b = append(list, info), rest
	}
	return list, nil
}

func cutPLMNInfo(b []byte) (info PLMNInfo, rest []byte, err error) {
	if len(b) <= ident.PLMNLen {
		return info, nil, errCount
	}
	if info.PLMN, err = ident.ParsePLMN(b); err != nil {
		return info, nil, err
	}
	flags, b := b[ident.PLMNLen], b[ident.PLMNLen+1:]
	info.Modes = Modes(flags >> modesShift & twoBits)
	if info.SEGW, b, err = cutHost(b, flags>>segwShift&twoBits); err != nil {
		return info, nil, err
	}
	if info.GANC, b, err = cutHost(b, flags>>gancShift&twoBits); err != nil || flags&hasZone == 0 {
		return info, b, err
	}
	zone, err := parseServiceZone(b)
	if err != nil {
		return info, nil, err
	}
	info.ServiceZone = &zone
	return info, b[2+len(zone.Name):], nil
}

func cutHost(b []byte, form byte) (h Host, rest []byte, err error) {
	value, rest, _ := cutValue(b)
	switch {
	case len(value) == 0:
		err = errCutShort
	case form == hostByAddr:
		h.Addr, err = parseAddr(value)
	case form == hostByName:
		h.FQDN = string(value)
	default:
		err = errors.New("address type indicator is not defined")
	}
	return h, rest, err
}

func appendPLMNList(b []byte, list []PLMNInfo) ([]byte, error) {
	b, err := appendCount(b, len(list))
	for i := 0; i < len(list) && err == nil; i++ {
		b, err = list[i].append(b)
	}
	return b, err
}

func (info PLMNInfo) append(b []byte) (_ []byte, err error) {
	flags := byte(info.Modes&twoBits)<<modesShift | info.SEGW.form()<<segwShift | info.GANC.form()<<gancShift
	if info.ServiceZone != nil {
		flags |= hasZone
	}
	if b, err = info.SEGW.append(append(info.PLMN.Append(b), flags)); err != nil {
		return nil, err
	}
	if b, err = info.GANC.append(b); err != nil || info.ServiceZone == nil {
		return b, err
	}
	return appendServiceZone(b, *info.ServiceZone)
}

func (h Host) form() byte {
	if h.FQDN != "" {
		return hostByName
	}
	return hostByAddr
}

func (h Host) append(b []byte) ([]byte, error) {
	start := len(b)
	if h.form() == hostByName {
		return insertLength(append(b, h.FQDN...), start)
	}
	b, err := appendAddr(b, h.Addr)
	if err != nil {
		return nil, err
	}
	return insertLength(b, start)
}
