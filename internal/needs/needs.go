// Package needs lets a test say what it requires of the machine. A test that
// lacks it skips with the reason; under CI=true it fails.
package needs

import (
	"os"
	"os/exec"
	"testing"
)

// Root requires the privileges to make namespaces and load BPF.
func Root(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		lacks(t, "root; run sudo make test")
	}
}

// Programs requires each named program on PATH.
func Programs(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			lacks(t, name+"; sudo make test installs it")
		}
	}
}

// Feature requires that probing for a kernel feature gave no error.
func Feature(t testing.TB, name string, probe error) {
	t.Helper()
	if probe != nil {
		lacks(t, name+": "+probe.Error())
	}
}

func lacks(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal("needs " + what)
	}
	t.Skip("needs " + what)
}
