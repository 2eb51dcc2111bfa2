package nexthop

import (
	"errors"
	"net/netip"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// When this queue and the socket are both full, the kernel reports an overrun.
const changeQueue = 256

// change is one event: of a neighbour, or of the way to some destinations.
type change struct {
	neighbour *netlink.Neigh
	deleted   bool

	destinations netip.Prefix
	overrun      bool // events were lost
}

func everywhere() netip.Prefix { return netip.PrefixFrom(netip.IPv4Unspecified(), 0) }

// listen turns events into changes until the socket is closed.
//
// The kernel reports an overrun ahead of the older events that it still holds.
// They would undo a fresh reading of its tables, so the overrun is passed on
// only once the socket is empty.
func listen(events *nl.NetlinkSocket, changes chan<- change) {
	defer close(changes)
	for overrun := false; ; {
		if overrun && isEmpty(events) {
			overrun = false
			changes <- change{destinations: everywhere(), overrun: true}
		}
		messages, from, err := events.Receive()
		switch {
		case errors.As(err, new(syscall.Errno)):
			overrun = true
		case err != nil:
			return
		case from.Pid == nl.PidKernel:
			for _, m := range messages {
				changes <- parseChange(m)
			}
		}
	}
}

func isEmpty(events *nl.NetlinkSocket) bool {
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(events.GetFd()), Events: unix.POLLIN}}, 0)
		if !errors.Is(err, unix.EINTR) {
			return ready == 0
		}
	}
}

func parseChange(m syscall.NetlinkMessage) change {
	switch m.Header.Type {
	case unix.RTM_NEWNEIGH, unix.RTM_DELNEIGH:
		if n, err := netlink.NeighDeserialize(m.Data); err == nil {
			return change{neighbour: n, deleted: m.Header.Type == unix.RTM_DELNEIGH}
		}
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		attrs, err := nl.ParseRouteAttrAsMap(m.Data[unix.SizeofRtMsg:])
		if dst, ok := netip.AddrFromSlice(attrs[unix.RTA_DST].Value); ok && err == nil {
			return change{destinations: netip.PrefixFrom(dst, int(nl.DeserializeRtMsg(m.Data).Dst_len))}
		}
	}
	return change{destinations: everywhere()}
}
