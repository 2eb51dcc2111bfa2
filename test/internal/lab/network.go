package lab

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/ganc/ganc/internal/netspace"
)

// The lab's links, from the ranges that RFC 5737 sets aside:
//
//	handsets ──────────── ganc ──────────── core
//	.11 to .26  198.51.100.1  203.0.113.1  .10 SGSN, .20 GGSN
const (
	UpSide   = "198.51.100.1"
	CoreSide = "203.0.113.1"
	SGSN     = "203.0.113.10"
	GGSN     = "203.0.113.20"
)

const (
	firstHandset = "198.51.100.11"
	dataHost     = "10.45.0.1" // the GGSN's end of the first APN

	handsetsLink, coreLink = "wlan0", "eth0"

	handsets = 16
)

// DefaultMTU lets a 1500-octet packet through whole, with the headers of either mode.
const DefaultMTU = 1600

func (l *Lab) makeNetwork() error {
	id := fmt.Sprintf("%d-%s", os.Getpid(), strings.ToLower(rand.Text()[:4]))
	for role, ns := range map[string]**netspace.Namespace{"handsets": &l.Handsets, "ganc": &l.Controller, "core": &l.Core} {
		made, err := netspace.New(fmt.Sprintf("ganc-lab-%s-%s", id, role))
		if err != nil {
			return err
		}
		*ns = made
		l.onClose(made.Close)
	}
	l.Namespaces = Namespaces{Handsets: l.Handsets.Name, GANC: l.Controller.Name, Core: l.Core.Name}
	l.Up = netip.AddrPortFrom(netip.MustParseAddr(UpSide), 14001)
	l.DataHost = netip.MustParseAddr(dataHost)

	var inner []string
	for addr := netip.MustParseAddr(firstHandset); len(inner) < handsets; addr = addr.Next() {
		l.HandsetAddresses, inner = append(l.HandsetAddresses, addr), append(inner, addr.String())
	}
	mtu := cmp.Or(l.options.MTU, DefaultMTU)
	if err := netspace.Join(end(l.Handsets, handsetsLink, inner...), end(l.Controller, "up0", UpSide), mtu); err != nil {
		return err
	}
	return netspace.Join(end(l.Core, coreLink, SGSN, GGSN), end(l.Controller, "core0", CoreSide), mtu)
}

func end(in *netspace.Namespace, name string, addrs ...string) netspace.End {
	e := netspace.End{In: in, Name: name}
	for _, addr := range addrs {
		e.Addrs = append(e.Addrs, netip.MustParsePrefix(addr+"/24"))
	}
	return e
}
