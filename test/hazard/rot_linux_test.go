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
