package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	upf "github.com/ganc/ganc/upf-plugin"
)

const (
	forwardBearers = 10_000
	// The rounds span some seconds, to outlast a burst of other work on the machine.
	forwardRounds = 150
	// settleTimeout bounds the wait for the bearers' next hops.
	settleTimeout = 10 * time.Second
)

// Forward times the user plane's XDP program, for each relay and direction,
// against a conventional GTP-U relay. It needs root, and makes its own network
// namespaces. A packet that is not forwarded to its own bearer's peer is an error.
func Forward(ctx context.Context) ([]Result, error) {
	return forward(ctx, forwardBearers, forwardRounds)
}

func forward(ctx context.Context, bearers, rounds int) (results []Result, err error) {
	r, err := newRig()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.close()) }()

	// The baseline looks routes up in the namespace of the thread that runs it.
	err = r.ganc.Do(func() error {
		cases, err := r.prepare(bearers)
		if err == nil {
			results, err = compare(ctx, r.plane, cases, rounds)
		}
		return err
	})
	return results, err
}

// forwardCase is three programs to time: ours, the baseline, and one that does nothing.
type forwardCase struct {
	name                 string
	ours, baseline, idle *replayer
	counted              func(upf.Stats) upf.Traffic // by our fast path
}

// times is the least that each took, in nanoseconds a packet.
type times struct{ ours, baseline, idle float64 }

func compare(ctx context.Context, plane *upf.Plane, cases []forwardCase, rounds int) ([]Result, error) {
	best := make([]times, len(cases))
	for i, c := range cases {
		if err := c.settle(ctx); err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		best[i] = times{math.Inf(1), math.Inf(1), math.Inf(1)}
	}
	for range rounds {
		for i, c := range cases {
			t, err := c.round(plane)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			best[i] = times{min(t.ours, best[i].ours), min(t.baseline, best[i].baseline), min(t.idle, best[i].idle)}
		}
	}

	results := make([]Result, len(cases))
	for i, t := range best {
		ours, baseline := t.ours-t.idle, t.baseline-t.idle
		results[i] = Result{
			Case: cases[i].name, Unit: "ns/packet",
			Value: rounded(ours, 1), Baseline: rounded(baseline, 1), Ratio: rounded(ours/baseline, 3),
		}
	}
	return results, nil
}

// settle waits until every bearer has its next hop.
func (c forwardCase) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	for {
		_, err := c.ours.timeForwarding()
		if !errors.Is(err, errNotForwarded) {
			return err
		}
		select {
		case <-ctx.Done():
			return errors.Join(err, ctx.Err())
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func (c forwardCase) round(plane *upf.Plane) (t times, err error) {
	before := c.counted(plane.Stats())
	if t.ours, err = c.ours.timeForwarding(); err != nil {
		return t, err
	}
	if n := c.counted(plane.Stats()).Packets - before.Packets; n != c.ours.packets() {
		return t, fmt.Errorf("the user plane counted %d packets of %d", n, c.ours.packets())
	}
	if t.baseline, err = c.baseline.timeForwarding(); err != nil {
		return t, fmt.Errorf("baseline: %w", err)
	}
	t.idle, _, err = c.idle.time()
	return t, err
}

func rounded(v float64, decimals int) float64 {
	return math.Round(v*math.Pow10(decimals)) / math.Pow10(decimals)
}
