package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/ganc/ganc/internal/needs"
)

// bin holds both programs. Under the race detector so are they, and a race fails their exit status.
var bin string

func TestMain(m *testing.M) {
	os.Exit(func() int {
		var err error
		if bin, err = os.MkdirTemp("", "ganc-test-"); err != nil {
			fmt.Println(err)
			return 1
		}
		defer os.RemoveAll(bin)

		build := exec.Command("go", "build", "-buildvcs=false", "-o", bin)
		if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			build.Args = append(build.Args, "-race")
		}
		build.Args = append(build.Args, "../ganc-nf/cmd/ganc", "./cmd/ganc-lab")
		if out, err := build.CombinedOutput(); err != nil {
			fmt.Printf("%s%v\n", out, err)
			return 1
		}
		return m.Run()
	}())
}

func needsLab(t *testing.T, programs ...string) {
	t.Helper()
	needs.XDP(t)
	needs.Programs(t, append(programs, "osmo-sgsn", "osmo-ggsn", "osmo-hlr")...)
}

func gancLab(t *testing.T, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), filepath.Join(bin, "ganc-lab"), args...)
}
