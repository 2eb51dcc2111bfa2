// Package fastpath loads the programs of bpf/, attaches them, and owns their maps.
package fastpath

//go:generate go tool bpf2go -cc clang-19 -strip llvm-strip-19 -target bpfel -no-global-types xdp ../../../bpf/xdp.c -- -Wall -Wextra -Werror -mcpu=v3 -fno-strict-aliasing -nostdlibinc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/ganc/ganc/upf-plugin/internal/bearer"
)

// Endpoints are our own. One that is not in use is zero.
type Endpoints struct{ RRC, GTP, PSR, Gb netip.AddrPort }

// config and endpoint are the structures of those names in bpf/maps.h.
type config struct {
	RRC, GTP, PSR, Gb             endpoint
	IndexMask, TLLIMask, TLLISeed uint32
	LoadsReorder                  bool
	_                             [3]byte
}

type endpoint struct {
	Addr [4]byte
	Port [2]byte
	_    [2]byte
}

func newEndpoint(a netip.AddrPort) (e endpoint) {
	copy(e.Addr[:], a.Addr().AsSlice())
	binary.BigEndian.PutUint16(e.Port[:], a.Port())
	return e
}

// Flow is one direction of one relay.
type Flow int

// The flows, in the order of bpf/maps.h.
const (
	IuUplink Flow = iota
	IuDownlink
	GbUplink
	GbDownlink
	Flows
)

// Totals is what the program has forwarded and dropped.
type Totals struct {
	Packets, Octets            [Flows]uint64
	WrongSender, OutOfSequence uint64
}

// Program is the relay, loaded in the kernel.
type Program struct {
	// These are the kernel's own arrays. They must not be touched after Close.
	Records []bearer.Record
	TLLIs   TLLIIndex

	objects xdpObjects
	shared  [][]byte
	links   []link.Link
}

// Load loads the relay with room for n bearers.
func Load(local Endpoints, n int) (*Program, error) {
	return load(local, n, runtime.GOARCH != "amd64")
}

func load(local Endpoints, n int, loadsReorder bool) (*Program, error) {
	spec, err := loadXdp()
	if err != nil {
		return nil, err
	}
	p := &Program{TLLIs: TLLIIndex{seed: rand.Uint32()}}
	spec.Maps["bearers"].MaxEntries = uint32(n)
	spec.Maps["tllis"].MaxEntries = uint32(tlliEntries(n))
	err = spec.Variables["config"].Set(config{
		RRC: newEndpoint(local.RRC), GTP: newEndpoint(local.GTP),
		PSR: newEndpoint(local.PSR), Gb: newEndpoint(local.Gb),
		IndexMask: bearer.IndexMask(n),
		TLLIMask:  uint32(tlliEntries(n) - 1), TLLISeed: p.TLLIs.seed,
		LoadsReorder: loadsReorder,
	})
	if err != nil {
		return nil, err
	}
	if err := spec.LoadAndAssign(&p.objects, nil); errors.Is(err, unix.EPERM) {
		return nil, errors.New("loading BPF is not permitted; it takes CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN")
	} else if err != nil {
		return nil, fmt.Errorf("loading BPF: %w", err)
	}
	if p.Records, err = share[bearer.Record](p, p.objects.Bearers); err == nil {
		p.TLLIs.entries, err = share[atomic.Uint64](p, p.objects.Tllis)
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// share maps an array of the kernel's into our memory.
func share[T any](p *Program, array *ebpf.Map) ([]T, error) {
	n, size := int(array.MaxEntries()), int(array.ValueSize())
	memory, err := unix.Mmap(array.FD(), 0, n*size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("mapping %s: %w", array, err)
	}
	p.shared = append(p.shared, memory)
	return unsafe.Slice((*T)(unsafe.Pointer(&memory[0])), n), nil
}

// Totals adds up the counts of every processor.
func (p *Program) Totals() (Totals, error) {
	var sum Totals
	var perCPU []Totals
	if err := p.objects.Totals.Lookup(uint32(0), &perCPU); err != nil {
		return sum, fmt.Errorf("reading the fast path's counters: %w", err)
	}
	for _, t := range perCPU {
		for f := range Flows {
			sum.Packets[f] += t.Packets[f]
			sum.Octets[f] += t.Octets[f]
		}
		sum.WrongSender += t.WrongSender
		sum.OutOfSequence += t.OutOfSequence
	}
	return sum, nil
}

// Close detaches and unloads the relay.
func (p *Program) Close() error {
	err := p.detach()
	for _, memory := range p.shared {
		err = errors.Join(err, unix.Munmap(memory))
	}
	return errors.Join(err, p.objects.Close())
}
