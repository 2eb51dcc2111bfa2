// Package netspace makes network namespaces and joins them by veth, for the
// lab, the benchmarks and the tests that run BPF.
package netspace

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Namespace is a network namespace of our own, with its loopback up.
type Namespace struct {
	// Name is what `ip netns` calls it; it is empty for an anonymous one.
	Name string
	// Netlink configures links, addresses and routes inside it.
	Netlink *netlink.Handle

	handle netns.NsHandle
}

// New makes a namespace. One with no name cannot outlive the process.
func New(name string) (*Namespace, error) {
	ns := &Namespace{Name: name}
	err := onSpareThread(func() (err error) {
		if name == "" {
			ns.handle, err = netns.New()
		} else {
			ns.handle, err = newNamed(name)
		}
		return err
	})
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("making a network namespace: %w; it needs root, so use sudo", err)
	} else if err != nil {
		return nil, fmt.Errorf("making a network namespace: %w", err)
	}
	if ns.Netlink, err = netlink.NewHandleAt(ns.handle, unix.NETLINK_ROUTE); err == nil {
		err = ns.Netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}})
	}
	if err != nil {
		return nil, errors.Join(err, ns.Close())
	}
	return ns, nil
}

// Do runs f inside the namespace. Sockets that f opens and processes that it
// starts stay there; goroutines that it starts do not.
func (ns *Namespace) Do(f func() error) error {
	return onSpareThread(func() error {
		if err := netns.Set(ns.handle); err != nil {
			return fmt.Errorf("entering network namespace %s: %w", ns.Name, err)
		}
		return f()
	})
}

// Close gives the namespace up. The kernel removes it with its last socket and process.
func (ns *Namespace) Close() error {
	var err error
	if ns.Netlink != nil {
		ns.Netlink.Close()
	}
	if ns.Name != "" {
		err = netns.DeleteNamed(ns.Name)
	}
	return errors.Join(err, ns.handle.Close())
}

// onSpareThread runs f on a thread of its own, which goes back to the
// scheduler only once it is in its first namespace again. The thread has to
// live on: a child's parent-death signal fires when its parent thread ends.
func onSpareThread(f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err == nil {
			err = f()
			if netns.Set(home) == nil {
				runtime.UnlockOSThread()
			}
			_ = home.Close()
		}
		done <- err
	}()
	return <-done
}
