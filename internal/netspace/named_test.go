package netspace_test

import (
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/ganc/ganc/internal/needs"
	"github.com/ganc/ganc/internal/netspace"
)

// The test runs itself again with mounts of its own, and an empty /run as after a boot.
func TestANameCanBeRemovedAfterTheFirstIPNetnsAdd(t *testing.T) {
	needs.Root(t)
	needs.Programs(t, "ip")
	const again = "NETSPACE_OWN_MOUNTS"
	if os.Getenv(again) == "" {
		self := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		self.Env, self.SysProcAttr = append(os.Environ(), again+"=1"), &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
		if out, err := self.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}

	if err := syscall.Mount("", "/run", "tmpfs", 0, ""); err != nil {
		t.Fatal(err)
	}
	ours, err := netspace.New("ours")
	if err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command("ip", "netns", "add", "theirs").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	if err := ours.Close(); err != nil {
		t.Error(err)
	}
}
