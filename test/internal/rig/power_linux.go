package rig

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// Flush makes durable all that has been written to the disk at dir.
func Flush(dir string) {
	if top, err := os.Open(dir); err == nil {
		unix.Syncfs(int(top.Fd()))
		top.Close()
	}
}

// CutPower stops all writes to the ext4 disk on device, which is mounted at dir. What was not flushed is
// gone after a remount.
func CutPower(t testing.TB, dir, device string) {
	const shutdown, noLogFlush = 0x8004587D, 2
	top, err := os.Open(dir)
	Check(t, err)
	defer top.Close()
	// With nothing mounted here, the call would stop the machine's own disk.
	var mounted, expected unix.Stat_t
	Check(t, unix.Fstat(int(top.Fd()), &mounted))
	Check(t, unix.Stat(device, &expected))
	if mounted.Dev != expected.Rdev {
		t.Fatalf("%s is not on %s, so its power is not cut", dir, device)
	}
	Check(t, unix.IoctlSetPointerInt(int(top.Fd()), shutdown, noLogFlush))
}
