package sigtrantest

import (
	"sync"
	"testing"
	"testing/synctest"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

// Events records the arguments of callbacks, in order.
type Events struct {
	mu   sync.Mutex
	seen []any
}

// Record returns a callback that adds its argument to e.
func Record[T any](e *Events) func(T) {
	return func(v T) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.seen = append(e.seen, v)
	}
}

// Expect requires these events since it was last called, and no others. An error matches one that wraps it.
func (e *Events) Expect(t *testing.T, want ...any) {
	t.Helper()
	synctest.Wait()
	e.mu.Lock()
	defer e.mu.Unlock()
	if diff := cmp.Diff(want, e.seen, cmpopts.EquateErrors()); diff != "" {
		t.Fatalf("callbacks (-want +got)\n%s", diff)
	}
	e.seen = nil
}
