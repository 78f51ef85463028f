package hazard

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// beginMounting is begin for a test that mounts disks. The test goes on only if it returns true.
func beginMounting(t *testing.T) bool {
	begin(t)
	return rig.Inside(t, rig.Mounts)
}

// volume is a filesystem in a file.
type volume struct {
	t                  testing.TB
	image, device, dir string
	mounter            []string
	mounted            bool
}

func newVolume(t testing.TB, dir string, size int64, format, mounter []string) *volume {
	rig.Need(t, "losetup", format[0], mounter[0])
	v := &volume{t: t, image: filepath.Join(rig.TempDir(t), "image"), dir: dir, mounter: mounter}
	rig.Check(t, os.WriteFile(v.image, nil, 0o600))
	rig.Check(t, os.Truncate(v.image, size))
	rig.Exec(t, format[0], append(format[1:], v.image)...)
	output, err := exec.Command("losetup", "--find", "--show", v.image).CombinedOutput()
	if err != nil {
		t.Skipf("needs a loop device: %s", output)
	}
	v.device = strings.TrimSpace(string(output))
	t.Cleanup(func() {
		if v.mounted {
			unix.Unmount(dir, unix.MNT_DETACH)
		}
		rig.Exec(t, "losetup", "--detach", v.device)
	})
	rig.Check(t, os.MkdirAll(dir, 0o755))
	v.mount()
	return v
}

// onExt4 gives r a disk of its own. The journal is committed only on demand, so that a power cut
// loses all that nobody flushed.
func onExt4(r *rig.Replica) *volume {
	v := newVolume(r.T, r.Dir, 256<<20, []string{"mkfs.ext4", "-q", "-b", "4096"}, []string{"mount", "-o", "commit=600,noauto_da_alloc"})
	r.Remove("lost+found")
	v.flush()
	return v
}

// mountExFAT mounts a disk that folds case, forbids names, rounds times, and has no links or modes.
func mountExFAT(t testing.TB, dir string) *volume {
	if _, err := os.Stat("/dev/fuse"); err != nil {
		t.Skip("needs FUSE")
	}
	return newVolume(t, dir, 64<<20, []string{"mkfs.exfat"}, []string{"mount.exfat-fuse"})
}

func (v *volume) mount() {
	v.t.Helper()
	// A FUSE driver may still be letting go of the device.
	rig.Eventually(v.t, "the disk to mount", func() bool {
		return exec.Command(v.mounter[0], append(v.mounter[1:], v.device, v.dir)...).Run() == nil
	})
	v.mounted = true
}

func (v *volume) unmount() {
	v.t.Helper()
	v.flush()
	rig.Eventually(v.t, "the disk to unmount", func() bool { return unix.Unmount(v.dir, 0) == nil })
	v.mounted = false
}

func (v *volume) remount() {
	v.t.Helper()
	v.unmount()
	v.mount()
}

func (v *volume) flush() { rig.Flush(v.dir) }

func (v *volume) cut() { rig.CutPower(v.t, v.dir, v.device) }

// mountTmpfs mounts an empty filesystem of the given size until the test ends.
func mountTmpfs(t testing.TB, dir, size string) {
	rig.Check(t, os.MkdirAll(dir, 0o755))
	rig.Check(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "mode=755,size="+size))
	t.Cleanup(func() { unix.Unmount(dir, unix.MNT_DETACH) })
}

func resizeTmpfs(t testing.TB, dir, size string) {
	rig.Check(t, unix.Mount("tmpfs", dir, "tmpfs", unix.MS_REMOUNT, "size="+size))
}
