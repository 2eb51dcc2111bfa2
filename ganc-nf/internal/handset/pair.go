package handset

// The two procedures that involve a second handset: a registration evicts an
// earlier one, and a new connection takes up an earlier registration. Each is
// called while a message is handled, and holds back the next one until it ends.

// After runs first as an event of another handset, and then as one of this,
// unless it has been closed meanwhile.
func (h *Handset) After(other *Handset, first, then func()) {
	l := h.link
	l.held.Add(1)
	other.Events.Post(func() {
		first()
		h.Events.Post(func() {
			defer l.held.Done()
			if !h.closed {
				then()
			}
		})
	})
}

// HandOver offers this handset's connection to another. If wanted, an event of
// the other, says so, the connection replaces the other's and taken follows in
// the same event. If not, refused runs as an event of this handset.
func (h *Handset) HandOver(to *Handset, wanted func() bool, taken, refused func()) {
	l := h.link
	l.held.Add(1)
	h.link = nil
	to.Events.Post(func() {
		if !to.closed && wanted() {
			to.take(l)
			taken()
			l.held.Done()
			return
		}
		h.Events.Post(func() {
			defer l.held.Done()
			if h.closed {
				l.close()
				return
			}
			h.take(l)
			refused()
		})
	})
}

func (h *Handset) take(l *link) {
	if h.link != nil {
		h.link.abort()
	}
	h.link, l.handset = l, h
	l.write(h.unsent)
	h.unsent = nil
}
