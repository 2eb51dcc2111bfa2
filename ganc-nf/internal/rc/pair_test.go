package rc_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	ht "github.com/ganc/ganc/ganc-nf/internal/handset/handsettest"
	"github.com/ganc/ganc/internal/wire/gan"
	"github.com/ganc/ganc/internal/wire/ident"
)

var (
	active    = gan.State{PSRActive: true}
	aliceBack = &gan.SynchronizationInformation{IMSI: ht.Alice, State: active}
)

func TestNewRegistrationEvictsTheOldOneFirst(t *testing.T) {
	run(t, func(r *rig) {
		old, ms := r.register(1, ht.Alice), r.Dial(2)
		resume := old.Stall()
		ms.Send(ht.Request(ht.Alice, gan.ModesAGb), echo)
		ms.Expect()
		resume()
		old.ExpectEnd(goodbye)
		got := ms.Take()
		ht.Equal(r.T, "what follows the accept", got[1:], []gan.Message{echo})
		ht.Equal(r.T, "the address", r.RC.Handsets()[0].Address, ms.Addr)
	})
}

func TestRefusedRegistrationEvictsNobody(t *testing.T) {
	run(t, func(r *rig) {
		old, ms := r.register(1, ht.Alice), r.Dial(2)
		ms.Send(atHome())
		ms.ExpectEnd(&gan.RegisterReject{Cause: gan.RejectAPNotAllowed})
		expectServed(old)
	}, "admission: {rules: [{ssid: home, action: reject}]}")
}

func TestThirdRegistrationAlsoWaitsForTheFirstToEnd(t *testing.T) {
	run(t, func(r *rig) {
		first, second, third := r.register(1, ht.Alice), r.Dial(2), r.Dial(3)
		resumeFirst := first.Stall()
		second.Send(ht.Request(ht.Alice, gan.ModesAGb))
		third.Send(ht.Request(ht.Alice, gan.ModesAGb))
		third.Expect()

		resumeThird := third.Stall()
		resumeFirst()
		first.ExpectEnd(goodbye)
		ht.Receive[*gan.RegisterAccept](second)
		resumeThird()
		second.ExpectEnd(goodbye)
		ht.Receive[*gan.RegisterAccept](third)
	})
}

func TestEvictionSparesAConnectionThatHasChangedItsIMSI(t *testing.T) {
	run(t, func(r *rig) {
		old, ms := r.register(1, ht.Alice), r.Dial(2)
		resume := old.Stall()
		old.Send(ht.Request(ht.Bob, gan.ModesAGb))
		ms.Send(ht.Request(ht.Alice, gan.ModesAGb))
		resume()
		ht.Receive[*gan.RegisterAccept](old)
		ht.Receive[*gan.RegisterAccept](ms)
		r.expectRegistered(2)
	})
}

func TestConnectionThatEndsWhileItWaitsIsNotRegistered(t *testing.T) {
	for _, m := range []gan.Message{ht.Request(ht.Alice, gan.ModesAGb), aliceBack} {
		run(t, func(r *rig) {
			old, ms := r.register(1, ht.Alice), r.Dial(1)
			resume := old.Stall()
			old.Send(goodbye)
			ms.Send(m)
			r.Await(r.Timers.Registration)
			resume()
			ms.ExpectEnd()
			r.expectRegistered(0)
		})
	}
}

// §6.6.2
func TestSynchronizationDeliversWhatWaited(t *testing.T) {
	run(t, func(r *rig) {
		r.register(1, ht.Alice).Reset()
		r.agb.Down.Store(true)
		r.RC.CoreChanged()
		r.Await(r.Timers.Synchronization - 1)

		ms, noGPRS := r.Dial(1), cell
		noGPRS.GPRS = false
		ms.Send(aliceBack, echo)
		ms.Expect(&gan.RegisterUpdateDownlink{ControlChannel: &noGPRS}, echo)
		r.agb.Synchronized.Expect(active)
		ht.Equal(r.T, "GA-RC entities", r.RC.Connected(), 1)

		r.agb.Down.Store(false)
		r.RC.CoreChanged()
		ms.Expect(&gan.RegisterUpdateDownlink{ControlChannel: &cell})
		r.Await(2 * r.Timers.TU3906)
		expectServed(ms)
	})
}

// §6.6.1: only the handset may have seen the reset.
func TestSynchronizationReplacesAConnectionThatSeemsAlive(t *testing.T) {
	run(t, func(r *rig) {
		old, ms := r.register(1, ht.Alice), r.Dial(1)
		ms.Send(aliceBack)
		r.agb.Synchronized.Expect(active)
		old.ExpectEnd()
		old.HangUp()
		expectServed(ms)
	})
}

// §6.6.2
func TestSynchronizationFromAnotherAddressTakesNothing(t *testing.T) {
	run(t, func(r *rig) {
		alice, other := r.register(1, ht.Alice), r.Dial(2)
		other.Send(aliceBack, echo)
		other.ExpectEnd(goodbye)
		expectServed(alice)
	})
}

func TestSynchronizationComesTooLate(t *testing.T) {
	for name, end := range map[string]func(*rig, *ht.MS){
		"after the timer": func(r *rig, ms *ht.MS) {
			ms.Reset()
			r.Await(r.Timers.Synchronization)
		},
		"after an orderly end": func(_ *rig, ms *ht.MS) { ms.HangUp() },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, func(r *rig) {
				end(r, r.register(1, ht.Alice))
				ms := r.Dial(1)
				ms.Send(aliceBack)
				ms.ExpectEnd(goodbye)
			})
		})
	}
}

func TestSynchronizationLosesARaceWithEviction(t *testing.T) {
	run(t, func(r *rig) {
		old, evictor, ms := r.register(1, ht.Alice), r.Dial(2), r.Dial(1)
		old.Reset()
		resume := old.Stall()
		evictor.Send(ht.Request(ht.Alice, gan.ModesAGb))
		ms.Send(aliceBack)
		resume()
		ht.Receive[*gan.RegisterAccept](evictor)
		ms.ExpectEnd(goodbye)
	})
}

func TestSynchronizationOnTheSameConnectionNeedsItsIMSI(t *testing.T) {
	run(t, func(r *rig) {
		alice, bob := r.register(1, ht.Alice), r.register(1, ht.Bob)
		bob.ExpectRefusal(aliceBack, gan.WrongState)
		alice.Send(aliceBack)
		r.agb.Synchronized.Expect(active)
	})
}

// Messages are not waited for, so those of several connections race.
func TestAnySequenceEndsWithNothingHeld(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			r := newRig(t, `admission: {rules: [{accessPoint: "06", `+redirect+`}, {ssid: cafe, action: reject}]}`)
			conns := []*ht.MS{r.Dial(1), r.Dial(1), r.Dial(1), r.Dial(2)}
			which := rapid.IntRange(0, len(conns)-1)
			send := func(t *rapid.T, m gan.Message) {
				ms := conns[which.Draw(t, "connection")]
				ms.Write(ms.Encode(m))
			}
			imsi := rapid.SampledFrom([]ident.IMSI{ht.Alice, ht.Bob})
			others := rapid.SampledFrom([]gan.Message{
				echo, goodbye, &gan.KeepAlive{}, discovery,
				&gan.RegisterUpdateUplink{AP: cafe}, &gan.RegisterUpdateUplink{AP: home}, &gan.RegisterUpdateUplink{APServiceName: ssid("cafe")},
			})
			t.Repeat(map[string]func(*rapid.T){
				"register": func(t *rapid.T) {
					send(t, ht.Request(imsi.Draw(t, "imsi"), gan.Modes(rapid.IntRange(0, 3).Draw(t, "modes"))))
				},
				"register all": func(*rapid.T) {
					for _, ms := range conns {
						ms.Write(ms.Encode(ht.Request(ht.Alice, gan.ModesAGb)))
					}
				},
				"synchronise": func(t *rapid.T) { send(t, &gan.SynchronizationInformation{IMSI: imsi.Draw(t, "imsi")}) },
				"other":       func(t *rapid.T) { send(t, others.Draw(t, "message")) },
				"redial": func(t *rapid.T) {
					i := which.Draw(t, "connection")
					if rapid.Bool().Draw(t, "reset") {
						conns[i].Reset()
					}
					conns[i] = r.Dial(conns[i].Addr.As4()[3])
				},
				"core": func(t *rapid.T) {
					r.agb.Down.Store(rapid.IntRange(0, 3).Draw(t, "down") == 3)
					r.agb.Busy.Store(rapid.Bool().Draw(t, "busy"))
					r.RC.CoreChanged()
				},
				"wait": func(t *rapid.T) {
					time.Sleep(time.Duration(rapid.SampledFrom([]int{1, 2, 10, 30, 150}).Draw(t, "seconds")) * time.Second)
					r.RC.Handsets()
				},
			})
			r.Forget()
		})
	})
}
