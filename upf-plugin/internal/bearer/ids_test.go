package bearer

import "testing"

func TestIdentifiersDoNotRepeat(t *testing.T) {
	for _, n := range []int{1, 3, 4} {
		ids, seen := NewIDs(n), map[ID]bool{0: true}
		for range 100 {
			held := map[int]ID{}
			for id, ok := ids.Take(); ok; id, ok = ids.Take() {
				if seen[id] || ids.Index(id) >= n {
					t.Fatalf("%d records: %#x is used again, or out of range", n, id)
				}
				seen[id], held[ids.Index(id)] = true, id
			}
			if len(held) != n || ids.InUse() != n {
				t.Fatalf("%d of %d records were handed out, and %d are in use", len(held), n, ids.InUse())
			}
			for _, id := range held {
				ids.Put(id)
			}
		}
	}
}

func TestGenerationSkipsZero(t *testing.T) {
	ids := NewIDs(2)
	ids.Take()
	ids.Take()
	ids.Put(0xfffffffe)
	if id, _ := ids.Take(); id != 2 {
		t.Errorf("after the last generation of record 0 comes %#x, want 0x2", id)
	}
}
