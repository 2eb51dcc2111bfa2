package main

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ganc/ganc/test/internal/bench"
)

func benchCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "bench NAME",
		Short: "Measure against a baseline in the same run",
		Long: `Measure against a baseline in the same run. The ratio is our cost divided by
the baseline's, so lower is better.

  forward  the XDP relays at 10,000 bearers, against a hash lookup and bpf_fib_lookup`,
		ValidArgs: []string{"forward"},
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 || args[0] != "forward" {
				return errors.New("expected the name of one benchmark: forward")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			results, err := bench.Forward(cmd.Context())
			if err != nil {
				return err
			}
			out := cmd.OutOrStdout()
			if asJSON {
				encoder := json.NewEncoder(out)
				encoder.SetIndent("", "  ")
				return encoder.Encode(results)
			}
			fmt.Fprintf(out, "%-12s %8s %8s %6s  %s\n", "CASE", "OURS", "BASELINE", "RATIO", "UNIT")
			for _, r := range results {
				fmt.Fprintf(out, "%-12s %8.1f %8.1f %6.2f  %s\n", r.Case, r.Value, r.Baseline, r.Ratio, r.Unit)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
