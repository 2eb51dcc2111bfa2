package fastpath

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Interfaces finds the interfaces that have our addresses, each once.
func Interfaces(local Endpoints) ([]netlink.Link, error) {
	assigned, err := netlink.AddrList(nil, netlink.FAMILY_V4)
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return nil, fmt.Errorf("listing addresses: %w", err)
	}
	var found []netlink.Link
	for _, e := range []netip.AddrPort{local.RRC, local.PSR, local.GTP, local.Gb} {
		if !e.IsValid() {
			continue
		}
		l, err := interfaceOf(e.Addr(), assigned)
		if err != nil {
			return nil, err
		}
		if !slices.ContainsFunc(found, func(f netlink.Link) bool { return f.Attrs().Index == l.Attrs().Index }) {
			found = append(found, l)
		}
	}
	return found, nil
}

func interfaceOf(addr netip.Addr, assigned []netlink.Addr) (netlink.Link, error) {
	i := slices.IndexFunc(assigned, func(a netlink.Addr) bool { return a.IP.Equal(addr.AsSlice()) })
	if i < 0 {
		return nil, fmt.Errorf("%s is not the address of an Ethernet interface", addr)
	}
	l, err := netlink.LinkByIndex(assigned[i].LinkIndex)
	if err != nil {
		return nil, fmt.Errorf("finding the interface of %s: %w", addr, err)
	}
	if l.Attrs().EncapType != "ether" || l.Type() == "dummy" {
		return nil, fmt.Errorf("%s is on %s, which receives no Ethernet frames", addr, l.Attrs().Name)
	}
	return l, nil
}

// AttachNative runs the relay in the drivers of all the interfaces, or of none:
// a driver cannot redirect to an interface that only has generic XDP.
func (p *Program) AttachNative(interfaces []netlink.Link) error {
	return p.attach(interfaces, link.XDPDriverMode, "native")
}

// AttachGeneric runs the relay in the stack, ahead of IP.
func (p *Program) AttachGeneric(interfaces []netlink.Link) error {
	return p.attach(interfaces, link.XDPGenericMode, "generic")
}

// attach uses BPF links, which end with the process however that ends.
func (p *Program) attach(interfaces []netlink.Link, flags link.XDPAttachFlags, mode string) error {
	for _, i := range interfaces {
		attrs := i.Attrs()
		l, err := link.AttachXDP(link.XDPOptions{Program: p.objects.GancRelay, Interface: attrs.Index, Flags: flags})
		switch {
		case errors.Is(err, unix.EBUSY), errors.Is(err, unix.EEXIST):
			return errors.Join(fmt.Errorf("%s: another XDP program is attached; remove it first", attrs.Name), p.detach())
		case err != nil:
			return errors.Join(fmt.Errorf("%s: no %s XDP at MTU %d: %w", attrs.Name, mode, attrs.MTU, err), p.detach())
		}
		p.links = append(p.links, l)
	}
	return nil
}

func (p *Program) detach() (err error) {
	for _, l := range p.links {
		err = errors.Join(err, l.Close())
	}
	p.links = nil
	return err
}

// CheckVeths refuses a veth that may lose frames from native XDP. It does so,
// silently, unless its peer has GRO or an XDP program of its own.
func CheckVeths(interfaces []netlink.Link) error {
	for _, i := range interfaces {
		if i.Type() == "veth" && !transmitsXDP(i.Attrs().Index) {
			return fmt.Errorf("%s: the veth's peer is not known to take native XDP frames; switch GRO on there", i.Attrs().Name)
		}
	}
	return nil
}

// transmitsXDP asks the netdev family, which Linux has from 6.3.
func transmitsXDP(ifindex int) bool {
	const (
		commandDevGet   = 1
		attrIfindex     = 1
		attrXDPFeatures = 3
		featureNDOXmit  = 1 << 2
	)
	family, err := netlink.GenlFamilyGet("netdev")
	if err != nil {
		return false
	}
	request := nl.NewNetlinkRequest(int(family.ID), 0)
	request.AddRawData([]byte{commandDevGet, byte(family.Version), 0, 0})
	request.AddRawData(nl.NewRtAttr(attrIfindex, nl.Uint32Attr(uint32(ifindex))).Serialize())
	replies, err := request.Execute(unix.NETLINK_GENERIC, 0)
	if err != nil || len(replies) != 1 {
		return false
	}
	attrs, err := nl.ParseRouteAttrAsMap(replies[0][nl.SizeofGenlmsg:])
	features := attrs[attrXDPFeatures].Value
	return err == nil && len(features) == 8 && nl.NativeEndian().Uint64(features)&featureNDOXmit != 0
}
