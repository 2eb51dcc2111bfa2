package netspace

import (
	"errors"
	"os"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const namesFolder = "/run/netns"

// newNamed first makes the folder of names a shared mount, as `ip netns add`
// does and under the same lock. If ip did so later, its mount would cover
// ours, and our names could not be removed.
func newNamed(name string) (netns.NsHandle, error) {
	if err := os.MkdirAll(namesFolder, 0o755); err != nil {
		return netns.None(), err
	}
	folder, err := os.Open(namesFolder)
	if err != nil {
		return netns.None(), err
	}
	defer folder.Close()

	share := func() error { return unix.Mount("", namesFolder, "", unix.MS_SHARED|unix.MS_REC, "") }
	if err = unix.Flock(int(folder.Fd()), unix.LOCK_EX); err == nil {
		err = share()
	}
	if errors.Is(err, unix.EINVAL) { // not yet a mount point
		if err = unix.Mount(namesFolder, namesFolder, "", unix.MS_BIND|unix.MS_REC, ""); err == nil {
			err = share()
		}
	}
	if err != nil {
		return netns.None(), os.NewSyscallError("sharing "+namesFolder, err)
	}
	return netns.NewNamed(name)
}
