package whole

import (
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

func TestDiskOverAUnitEmptiesNothing(t *testing.T) {
	if !rig.Inside(t, rig.Mounts) {
		return
	}
	a, b := pair(t, withProject)
	rig.Check(t, unix.Mount("none", b.Path(project), "tmpfs", 0, ""))
	b.Exits(3, "sync").Says("another disk lies at")
	wantEdition(a, project, "first")
	rig.Check(t, unix.Unmount(b.Path(project), 0))
	b.Sync()
	wantEdition(b, project, "first")
}
