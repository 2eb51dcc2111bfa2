package fastpath

import (
	"math/bits"
	"sync/atomic"

	"github.com/ganc/ganc/upf-plugin/internal/bearer"
)

// TLLIsPerChannel is an old and a new one.
const TLLIsPerChannel = 2

// As in bpf/maps.h.
const (
	tlliProbes  = 32
	goldenRatio = 0x9e3779b97f4a7c15
)

// TLLIIndex leads the program from a TLLI to its channel. It is a hash table
// with open addressing, in memory shared with the kernel: a lookup costs one
// cache miss where a BPF hash map costs two, and a change needs no system call.
// Its user serialises changes.
type TLLIIndex struct {
	entries []atomic.Uint64 // the TLLI above the channel's identifier; zero if free
	seed    uint32
}

// tlliEntries is a power of two with room for every channel's TLLIs.
func tlliEntries(channels int) int {
	return max(1<<bits.Len(uint(channels*TLLIsPerChannel-1)), tlliProbes)
}

// Add may find no room near the TLLI's place. Go then relays for that TLLI.
func (x TLLIIndex) Add(tlli uint32, channel bearer.ID) {
	x.replace(tlli, 0, entry(tlli, channel))
}

// Remove undoes Add.
func (x TLLIIndex) Remove(tlli uint32, channel bearer.ID) {
	x.replace(tlli, entry(tlli, channel), 0)
}

func entry(tlli uint32, channel bearer.ID) uint64 { return uint64(tlli)<<32 | uint64(channel) }

func (x TLLIIndex) replace(tlli uint32, old, replacement uint64) {
	place := int(uint64(tlli^x.seed) * goldenRatio >> 40)
	for i := range tlliProbes {
		if x.entries[(place+i)&(len(x.entries)-1)].CompareAndSwap(old, replacement) {
			return
		}
	}
}
