package bearer

import (
	"math/bits"
	"math/rand/v2"
)

// ID names one use of a record: a generation, which is never zero, above the
// record's index. A tunnel's ID is its TEID.
type ID uint32

// MaxRecords leaves room for a thousand generations.
const MaxRecords = 1 << 22

// IndexMask picks the index out of an ID, in a table of n records.
func IndexMask(n int) uint32 { return 1<<bits.Len(uint(n-1)) - 1 }

// IDs hands out identifiers. It reuses the record that has been free for longest.
type IDs struct {
	mask        uint32
	ring        []ID
	first, free int
}

// NewIDs makes the identifiers of n records. Generations start at random, so
// that packets meant for an earlier process miss too.
func NewIDs(n int) *IDs {
	ids := &IDs{mask: IndexMask(n), ring: make([]ID, n)}
	for i := range uint32(n) {
		ids.Put(ID(rand.Uint32()&^ids.mask | i))
	}
	return ids
}

// Index says which record an ID refers to. A made-up ID may point beyond the table.
func (ids *IDs) Index(id ID) int { return int(uint32(id) & ids.mask) }

// InUse is the number of identifiers taken and not put back.
func (ids *IDs) InUse() int { return len(ids.ring) - ids.free }

// Take returns a free identifier, if there is one.
func (ids *IDs) Take() (ID, bool) {
	if ids.free == 0 {
		return 0, false
	}
	id := ids.ring[ids.first]
	ids.first = (ids.first + 1) % len(ids.ring)
	ids.free--
	return id, true
}

// Put frees the record of an identifier for its next generation.
func (ids *IDs) Put(id ID) {
	generation := ID(ids.mask + 1)
	if id += generation; id < generation {
		id += generation
	}
	ids.ring[(ids.first+ids.free)%len(ids.ring)] = id
	ids.free++
}
