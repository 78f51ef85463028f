package hazard

import (
	"testing"

	"episync/test/internal/rig"
)

// Nobody knows of the rot yet when a peer's change of mode moves the file's ctime.
func TestRotOutlastsAChangeOfMode(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	photo := noise(1, 50_000)
	a := rig.New(t, "a")
	disk := onExt4(a)
	b := rig.New(t, "b").Join(fill(a, files{"photo": photo}).Init().Dir)
	a.Run("verify")
	disk.rot(photo)
	chmod(b, "photo", 0o600)
	a.Sync()
	a.Sync()
	b.Want("photo", photo)
	a.Run("verify", "--repair").Says("Repaired")
	settle(a, b)
}

func TestRotWhileItsDiskIsAway(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	photo := noise(1, 50_000)
	a, b := pair(t, nil)
	disk := newVolume(t, a.Path("m"), 16<<20, []string{"mkfs.ext4", "-q", "-b", "4096"}, []string{"mount"})
	a.Remove("m/lost+found")
	settle(fill(a, files{"m/photo": photo}), b)
	a.Run("verify")
	disk.unmount()
	a.Exits(3, "sync")
	disk.mount()
	disk.rot(photo)
	a.Exits(3, "sync").Says("verify --repair")
	b.Want("m/photo", photo)
	a.Run("verify", "--repair").Says("Repaired")
	a.Want("m/photo", photo)
}
