package whole

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// volume is an ext4 filesystem in a file. Only a test inside a mount namespace makes one.
type volume struct {
	t           testing.TB
	device, dir string
}

// onExt4 gives r a disk of its own. The journal is committed only on demand, so that a power cut
// loses all that nobody flushed.
func onExt4(r *rig.Replica) *volume {
	t := r.T
	rig.Need(t, "losetup", "mkfs.ext4", "mount")
	image := filepath.Join(rig.TempDir(t), "image")
	rig.Check(t, os.WriteFile(image, nil, 0o600))
	rig.Check(t, os.Truncate(image, 512<<20))
	rig.Exec(t, "mkfs.ext4", "-q", "-b", "4096", "-i", "4096", image)
	output, err := exec.Command("losetup", "--find", "--show", image).CombinedOutput()
	if err != nil {
		t.Skipf("needs a loop device: %s", output)
	}
	v := &volume{t: t, device: strings.TrimSpace(string(output)), dir: r.Dir}
	t.Cleanup(func() {
		unix.Unmount(v.dir, unix.MNT_DETACH)
		rig.Exec(t, "losetup", "--detach", v.device)
	})
	v.mount()
	r.Remove("lost+found")
	v.flush()
	return v
}

func (v *volume) mount() {
	v.t.Helper()
	rig.Exec(v.t, "mount", "-o", "commit=600,noauto_da_alloc", v.device, v.dir)
}

func (v *volume) unmount() {
	v.t.Helper()
	rig.Eventually(v.t, "the disk to unmount", func() bool { return unix.Unmount(v.dir, 0) == nil })
}

func (v *volume) flush() { rig.Flush(v.dir) }

func (v *volume) cut() { rig.CutPower(v.t, v.dir, v.device) }

// rot flips a bit of a text on the disk, so that no time of its file moves.
func (v *volume) rot(text string) {
	v.unmount()
	defer v.mount()
	device, err := os.OpenFile(v.device, os.O_RDWR|os.O_SYNC, 0)
	rig.Check(v.t, err)
	defer device.Close()
	block := make([]byte, 1<<20)
	for at := int64(0); ; at += int64(len(block)) {
		_, err := device.ReadAt(block, at)
		rig.Check(v.t, err)
		if i := strings.Index(string(block), text); i >= 0 {
			_, err = device.WriteAt([]byte{block[i] ^ 1}, at+int64(i))
			rig.Check(v.t, err)
			return
		}
	}
}
