package handset

import (
	"maps"
	"slices"
	"sync"
)

// Registry finds a handset's entity by something that it holds: an IMSI, a
// TLLI, a TEID. It is safe for concurrent use, and its zero value is empty.
type Registry[Key comparable, Holder any] struct {
	mu      sync.RWMutex
	holders map[Key]*Holder
}

// Holder returns the holder of a key, or nil.
func (r *Registry[Key, Holder]) Holder(key Key) *Holder {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.holders[key]
}

// Claim gives h the key and returns nil, or returns the other that holds it.
func (r *Registry[Key, Holder]) Claim(key Key, h *Holder) *Holder {
	r.mu.Lock()
	defer r.mu.Unlock()
	if holder := r.holders[key]; holder != nil && holder != h {
		return holder
	}
	r.set(key, h)
	return nil
}

// Seize gives h the key in any case.
func (r *Registry[Key, Holder]) Seize(key Key, h *Holder) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.set(key, h)
}

func (r *Registry[Key, Holder]) set(key Key, h *Holder) {
	if r.holders == nil {
		r.holders = map[Key]*Holder{}
	}
	r.holders[key] = h
}

// Release frees the key if h still holds it.
func (r *Registry[Key, Holder]) Release(key Key, h *Holder) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.holders[key] == h {
		delete(r.holders, key)
	}
}

// Len counts the keys that are held.
func (r *Registry[Key, Holder]) Len() int {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return len(r.holders)
}

// Holders returns the holder of each key, in no order.
func (r *Registry[Key, Holder]) Holders() []*Holder {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.holders))
}
