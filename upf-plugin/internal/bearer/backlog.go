package bearer

import "sync/atomic"

// Backlog counts the packets of one leg that Go has yet to send. While there
// are any, the fast path sends the next ones after them; see bpf/order.h.
type Backlog struct {
	// Until is when the fast path stops waiting, in nanoseconds on CLOCK_MONOTONIC.
	Until   atomic.Uint64
	Packets atomic.Uint64
}

// Add notes a packet of Go's own, as the fast path notes those that it passes up.
func (b *Backlog) Add(leg *Leg, until uint64) {
	b.Until.Store(until)
	b.Packets.Add(1)
	leg.Version.Or(versionBacklog)
}

// Done says that a packet has left or been dropped. Not every packet was noted,
// and the fast path forgets those that it has stopped waiting for.
func (b *Backlog) Done() {
	for n := b.Packets.Load(); n > 0 && !b.Packets.CompareAndSwap(n, n-1); {
		n = b.Packets.Load()
	}
}
