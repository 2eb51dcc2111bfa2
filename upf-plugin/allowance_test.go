package upf

import (
	"slices"
	"testing"
	"time"
)

func TestComplaintsAreLimited(t *testing.T) {
	var a allowance
	burst := func(at time.Time) (allowed int) {
		for range 10 * complaintsPerSecond {
			if a.take(at) {
				allowed++
			}
		}
		return allowed
	}
	start := time.Now()
	got := []int{burst(start), burst(start.Add(100 * time.Millisecond)), burst(start.Add(time.Hour))}
	if want := []int{100, 10, 100}; !slices.Equal(got, want) {
		t.Errorf("bursts let %v through, want %v", got, want)
	}
}
