package handsettest

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"testing/synctest"
)

// Script is one vertical line of a message sequence chart: what a peer has been sent.
type Script struct {
	t    T
	name string

	mu     sync.Mutex
	unread []any
}

// NewScript returns the line for a peer.
func (n *Network) NewScript(name string) *Script {
	s := &Script{t: n.T, name: name}
	n.scripts = append(n.scripts, s)
	return s
}

// Add notes something that the peer is sent. Any goroutine may call it.
func (s *Script) Add(item any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unread = append(s.unread, item)
}

// Addf is Add for a line of text.
func (s *Script) Addf(format string, args ...any) { s.Add(fmt.Sprintf(format, args...)) }

// Take returns all that is unread once the controller has come to rest.
func (s *Script) Take() []any {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	items := s.unread
	s.unread = nil
	return items
}

// Expect checks that the peer has been sent exactly this since it last looked.
func (s *Script) Expect(want ...any) {
	s.t.Helper()
	if got := s.Take(); len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
		s.t.Fatalf("%s has got%s\nwant%s", s.name, show(got), show(want))
	}
}

// Equal checks one value.
func Equal[V any](t T, what string, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s is%s\nwant%s", what, show([]any{got}), show([]any{want}))
	}
}

func show(items []any) string {
	if len(items) == 0 {
		return " nothing"
	}
	var b strings.Builder
	for _, item := range items {
		if text, ok := item.(fmt.Stringer); ok {
			fmt.Fprintf(&b, "\n\t%s", text)
			continue
		}
		text, _ := json.Marshal(item) // unlike fmt, it follows pointers
		fmt.Fprintf(&b, "\n\t%T %s", item, text)
	}
	return b.String()
}
