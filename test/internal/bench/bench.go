// Package bench measures the product against a baseline in the same run.
// docs/performance.md gives the methods.
package bench

//go:generate go tool bpf2go -cc clang-19 -strip llvm-strip-19 -target bpfel -no-global-types replay ../../../bpf/bench/replay.c -- -Wall -Wextra -Werror -mcpu=v3 -fno-strict-aliasing -nostdlibinc
//go:generate go tool bpf2go -cc clang-19 -strip llvm-strip-19 -target bpfel -no-global-types conventional ../../../bpf/bench/conventional.c -- -Wall -Wextra -Werror -mcpu=v3 -fno-strict-aliasing -nostdlibinc

// Result is one case of a benchmark.
type Result struct {
	Case     string  `json:"case"`
	Unit     string  `json:"unit"`
	Value    float64 `json:"value"`
	Baseline float64 `json:"baseline"`
	// Ratio is our cost divided by the baseline's: lower is better.
	Ratio float64 `json:"ratio"`
}
