// Package scenario holds what `ganc-lab run`, the demo and the end-to-end
// tests do: simulated handsets, the real controller and real Osmocom, in a lab.
package scenario

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"time"

	"github.com/ganc/ganc/internal/view"
	"github.com/ganc/ganc/test/internal/lab"
)

// Scenario is one story, told in a lab of its own.
type Scenario struct {
	Name, About string

	options lab.Options
	play    func(*stage)
	// sends names protocols that tshark must find in what the controller sent.
	sends []string
}

var (
	overGb   = []string{"uma", "bssgp"}
	overIu   = []string{"ranap", "gtp"}
	overBoth = slices.Concat(overGb, overIu)
)

// All lists the scenarios.
func All() []Scenario {
	return []Scenario{
		{"register", "discovery, mode selection, admission, eviction and synchronisation", lab.Options{Admission: admission}, register, []string{"uma"}},
		{"data-gb", "packets of 28 to 1500 octets and TCP, in A/Gb mode", lab.Options{}, dataGb, overGb},
		{"data-iu", "packets of 28 to 1500 octets and TCP, in Iu mode, on two RABs", lab.Options{}, dataIu, overIu},
		{"paging-gb", "the SGSN pages a handset in A/Gb mode", lab.Options{ReadyTimer: readyTimer}, pagingGb, overGb},
		{"paging-iu", "the SGSN pages a handset in Iu mode", lab.Options{}, pagingIu, overIu},
		{"sigstop", "the kernel forwards while the controller's process is stopped", lab.Options{}, sigstop, overBoth},
		{"fragments", "both modes over links too narrow for their packets", lab.Options{MTU: narrow}, fragments, overBoth},
		{"generic-xdp", "both modes with generic XDP", lab.Options{Attach: "generic"}, bothModes, overBoth},
		{"slow-path", "both modes with no BPF", lab.Options{Attach: "off"}, bothModes, overBoth},
		{"sns-stp", "both modes, with Gb set up by IP-SNS and Iu through osmo-stp", lab.Options{SNS: true, ViaSTP: true}, bothModes, overBoth},
		{"suspend", "GPRS suspension and resumption", lab.Options{}, suspend, overGb},
		{"flow-control", "downlink and uplink flow control in A/Gb mode", lab.Options{UplinkKbps: uplinkKbps}, flowControl, overGb},
		{"isolation", "bad input, and another handset's TEID and TLLI", lab.Options{}, isolation, overBoth},
		{"core-restart", "the SGSN crashes and comes back", lab.Options{}, coreRestart, overBoth},
	}
}

// playTime bounds one scenario.
const playTime = 90 * time.Second

// Run plays the scenario. Then everything that handsets held must be free,
// tshark must find no fault in what the controller sent, and it must end cleanly.
// Of base only GANC and Logs are used.
func (s Scenario) Run(ctx context.Context, base lab.Options) error {
	if _, err := exec.LookPath("tshark"); err != nil {
		return errors.New("tshark is not installed; sudo make deps installs it")
	}
	s.options.GANC, s.options.Logs, s.options.Capture = base.GANC, base.Logs, true
	return perform(ctx, s.options, s.play, func(st *stage) { st.dissect(s.sends) })
}

// perform plays the acts in one lab, and tidies up after each.
func perform(ctx context.Context, options lab.Options, acts ...func(*stage)) error {
	l, err := lab.Up(ctx, options)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, playTime)
	defer cancel()

	s := &stage{ctx: ctx, Lab: l}
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer s.tidy()
		for _, act := range acts {
			act(s)
			s.tidy()
			s.awaitHeld(view.Held{})
		}
	}()
	<-done
	return errors.Join(s.failure, l.Err(), l.Close())
}

// stage is a lab with a scenario in it. As in a test, a failed check ends the scenario.
type stage struct {
	*lab.Lab
	ctx     context.Context
	failure error
	undo    []func()
}

func (s *stage) failf(format string, args ...any) {
	s.failure = fmt.Errorf(format, args...)
	runtime.Goexit()
}

// must fails the scenario if what it was doing gave an error.
func (s *stage) must(doing string, err error) {
	if err != nil {
		s.failf("%s: %w", doing, err)
	}
}

// expect fails the scenario unless got is want.
func expect[T comparable](s *stage, what string, got, want T) {
	if got != want {
		s.failf("%s: got %+v, want %+v", what, got, want)
	}
}

func (s *stage) later(undo func()) { s.undo = append(s.undo, undo) }

func (s *stage) tidy() {
	for _, undo := range slices.Backward(s.undo) {
		undo()
	}
	s.undo = nil
}

// stepTime bounds the wait for any one thing.
const stepTime = 15 * time.Second

// await polls until the condition holds.
func (s *stage) await(what string, holds func() bool) {
	ctx, cancel := context.WithTimeout(s.ctx, stepTime)
	defer cancel()
	s.must("waiting for "+what, s.Await(ctx, func() error {
		if !holds() {
			return errors.New("it did not happen")
		}
		return nil
	}))
}

func (s *stage) pause(d time.Duration) {
	select {
	case <-time.After(d):
	case <-s.ctx.Done():
		s.must("pausing", s.ctx.Err())
	}
}
