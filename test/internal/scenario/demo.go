package scenario

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/ganc/ganc/test/internal/lab"
	"github.com/ganc/ganc/test/internal/ms"
)

// Demo takes a handset of each mode through to data, and prints each step.
func Demo(ctx context.Context, options lab.Options, out io.Writer) error {
	start := time.Now()
	say := func(format string, args ...any) {
		fmt.Fprintf(out, "%5.1fs  %s\n", time.Since(start).Seconds(), fmt.Sprintf(format, args...))
	}

	say("starting ganc, osmo-sgsn, osmo-ggsn and osmo-hlr in network namespaces of their own")
	err := perform(ctx, options, func(s *stage) {
		plane := s.status().UserPlane
		if plane.Path == "off" {
			say("Gb and Iu are up; Go forwards everything: %s", plane.Reason)
		} else {
			say("Gb and Iu are up; XDP is attached in %s mode", plane.Path)
		}
		for n, mode := range bothOfThem {
			s.show(n, mode, func(format string, args ...any) { say("%-5s"+format, append([]any{mode}, args...)...) })
		}

		fmt.Fprintf(out, "\n        %-12s %12s %12s\n", "packets", "kernel (XDP)", "Go")
		for _, r := range s.status().UserPlane.Relays {
			fmt.Fprintf(out, "        %-12s %12d %12d\n", r.Name, r.Fast.Packets, r.Slow.Packets)
		}
		fmt.Fprintln(out)
	})
	if err == nil {
		say("both handsets have detached, and the lab is removed")
	}
	return err
}

func (s *stage) show(n int, mode ms.Mode, say func(string, ...any)) {
	p := s.register(s.sim(n, mode))
	say("IMSI %s registered from %s", p.config.IMSI, p.config.Local)
	s.step("attaching", p.Attach)
	say("authenticated and attached to osmo-sgsn")
	c := s.activate(p, s.APN, s.DataHost)
	say("got %s from osmo-ggsn", c.Address())
	s.reach(c)
	say("%d pings to %s answered, of %d to %d octets", s.pingSizes(c, smallest, largest), c.host, smallest, largest)
	s.transfer(c, megabyte)
	say("1 MiB sent over TCP, and received back intact")
}
