package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/ganc/ganc/ganc-nf/internal/config"
	"github.com/ganc/ganc/internal/view"
)

func statusCommand() *cobra.Command {
	return viewCommand("status", "Show core links, the forwarding path and its counters", view.Client.Status, printStatus)
}

func handsetsCommand() *cobra.Command {
	return viewCommand("handsets", "List the registered handsets", view.Client.Handsets, printHandsets)
}

func viewCommand[T any](name, short string, fetch func(view.Client, context.Context) (T, error), show func(io.Writer, T)) *cobra.Command {
	var (
		url, path string
		asJSON    bool
	)
	cmd := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if path != "" {
				file, err := config.Load(path)
				if err != nil {
					return err
				}
				url = file.Configuration.API.Listen.String()
			}
			if !strings.Contains(url, "://") {
				url = "http://" + url
			}
			client := view.Client{URL: strings.TrimSuffix(url, "/"), HTTP: &http.Client{Timeout: 10 * time.Second}}
			value, err := fetch(client, cmd.Context())
			if err != nil {
				return fmt.Errorf("%w\nis ganc running, in this network namespace? name its API with --api or -c", err)
			}
			if asJSON {
				encoder := json.NewEncoder(cmd.OutOrStdout())
				encoder.SetIndent("", "  ")
				return encoder.Encode(value)
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			show(table, value)
			return table.Flush()
		},
	}
	cmd.Flags().StringVar(&url, "api", config.DefaultAPI, "`URL` of the controller's API")
	cmd.Flags().StringVarP(&path, "config", "c", "", "take the API's address from this configuration `file`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cmd.MarkFlagsMutuallyExclusive("api", "config")
	return cmd
}

func printStatus(w io.Writer, s view.Status) {
	path := s.UserPlane.Path
	if s.UserPlane.Reason != "" {
		path += " (" + s.UserPlane.Reason + ")"
	}
	fmt.Fprintf(w, "Up\t%s, for %s\n", s.Up, age(s.Started))
	fmt.Fprintf(w, "Handsets\t%d registered, %d connections, %d bearers\n", s.Held.Handsets, s.Held.Connections, s.Held.Bearers)
	fmt.Fprintf(w, "User plane\t%s\n", path)

	fmt.Fprint(w, "\nLINK\tSTATE\tPEER\n")
	for _, link := range s.Links {
		fmt.Fprintf(w, "%s\t%s\t%s\n", link.Name, map[bool]string{true: "up", false: "down"}[link.Up], link.Peer)
	}
	fmt.Fprint(w, "\nRELAY\tFAST PACKETS\tSLOW PACKETS\tOCTETS\n")
	for _, r := range s.UserPlane.Relays {
		fmt.Fprintf(w, "%s\t%d\t%d\t%d\n", r.Name, r.Fast.Packets, r.Slow.Packets, r.Fast.Octets+r.Slow.Octets)
	}
	maps.DeleteFunc(s.UserPlane.Drops, func(_ string, n uint64) bool { return n == 0 })
	if len(s.UserPlane.Drops) > 0 {
		fmt.Fprint(w, "\nDROPPED\tPACKETS\n")
	}
	for _, reason := range slices.Sorted(maps.Keys(s.UserPlane.Drops)) {
		fmt.Fprintf(w, "%s\t%d\n", reason, s.UserPlane.Drops[reason])
	}
}

func printHandsets(w io.Writer, handsets []view.Handset) {
	fmt.Fprint(w, "IMSI\tADDRESS\tMODE\tFOR\tACCESS POINT\tPACKET STATE\tBEARERS\tPACKETS UP\tDOWN\n")
	for _, h := range handsets {
		var up, down uint64
		for _, b := range h.Bearers {
			up, down = up+b.Uplink.Packets, down+b.Downlink.Packets
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%d\t%d\t%d\n",
			h.IMSI, h.Address, h.Mode, age(h.Registered), cmp.Or(h.AccessPoint, "-"), h.PacketState, len(h.Bearers), up, down)
	}
}

func age(since time.Time) time.Duration { return time.Since(since).Round(time.Second) }
