package released

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

const diskBytes = 8 << 20

// onSmallDisk stores a replica on a tmpfs. ballast names a file on that disk, outside the folder.
func onSmallDisk(t *testing.T) (s *stored, ballast string) {
	disk := rig.TempDir(t)
	rig.Check(t, unix.Mount("tmpfs", disk, "tmpfs", 0, fmt.Sprint("mode=755,size=", diskBytes)))
	t.Cleanup(func() { unix.Unmount(disk, unix.MNT_DETACH) })
	bob := rig.New(t, "bob")
	bob.Dir = filepath.Join(disk, "bob")
	return store(t, bob), filepath.Join(disk, "ballast")
}

// wantDoneOrFull wants a command to have succeeded, or to blame the disk.
func wantDoneOrFull(t *testing.T, result rig.Result) (done bool) {
	t.Helper()
	if result.Code != 0 {
		result.Says("space")
	}
	return result.Code == 0
}

func TestUpgradeSurvivesAFullDisk(t *testing.T) {
	beginLong(t)
	// The run in the namespace finds these built.
	oldEpisync(t)
	newStepper(t)
	if !rig.Inside(t, rig.Mounts) {
		return
	}

	t.Run("from the start", func(t *testing.T) {
		t.Parallel()
		s, ballast := onSmallDisk(t)
		if err := os.WriteFile(ballast, make([]byte, diskBytes), 0o600); !errors.Is(err, unix.ENOSPC) {
			t.Fatalf("the disk did not fill: %v", err)
		}
		info, err := os.Stat(ballast)
		rig.Check(t, err)
		// Each try has a little more room, so it fails at a later write.
		page := int64(os.Getpagesize())
		for room := page; !wantDoneOrFull(t, s.bob.Try("status")); room += max(page, room/8) {
			if room > info.Size() {
				t.Fatal("the whole disk is not enough")
			}
			s.bob.WantTree(s.tree)
			rig.Check(t, os.Truncate(ballast, info.Size()-room))
		}
		rig.Check(t, os.Remove(ballast))
		s.wantWhole()
	})

	for n, name := range upgradeSteps(t) {
		t.Run(fmt.Sprint(n, " ", name), func(t *testing.T) {
			t.Parallel()
			s, ballast := onSmallDisk(t)
			wantDoneOrFull(t, runAs(newStepper(t), s.bob, "-steps", upgrading, "-at", fmt.Sprint(n), "-fill", ballast, "status"))
			wantDoneOrFull(t, s.bob.Try("status"))
			rig.Check(t, os.Remove(ballast))
			s.wantWhole()
		})
	}
}
