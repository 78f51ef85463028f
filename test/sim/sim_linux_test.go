package sim

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// Only Linux tells episync which files are open, and has mounts that a test can keep to itself.

func TestHistoriesWithOpenFiles(t *testing.T) {
	runSeeds(t, 70, func(w *world) {
		w.meddling = append(w.meddling, w.openSomething)
		w.playLively(openFileMoves, livelyNameSets)
	})
}

func TestHistoriesWithInnerDisks(t *testing.T) {
	if rig.Inside(t, rig.Mounts) {
		runSeeds(t, 70, historyWithDisks)
	}
}

var diskMoves = []move{
	{12, func(w *world, m *machine) {
		if m.inner == nil {
			w.addDisk(m, w.chance(2))
		} else {
			w.toggleDisk(m)
		}
	}},
}

var diskNameSets = [][]string{
	{"m/a"},
	{"a", "m/a", "m/b"},
	{"a", "m/a", "m/d", "m/d/a"},
	{"d/a", "m/d/a", "m/e/a"},
	{"m.md", "m/m.md"},
}

func historyWithDisks(w *world) {
	w.mountPoint, w.meddling = "m", append(w.meddling, w.toggleDisk)
	moves := diskMoves
	if w.chance(3) {
		moves = slices.Concat(moves, openFileMoves)
	}
	w.playLively(moves, diskNameSets)
}

// addDisk moves what m has at the mount point onto a new disk, and mounts that there. A disk with
// no device of its own is a bind mount from the folder's filesystem.
func (w *world) addDisk(m *machine, ownDevice bool) {
	w.logf("%v gets a disk, with a device of its own: %t", m, ownDevice)
	source, target := m.dir+".disk", filepath.Join(m.dir, w.mountPoint)
	if w.disk(m)[w.mountPoint].kind == "" {
		w.put(m, w.mountPoint, entry{kind: directory})
	}
	// An edit that no scan has seen would look like a stranger's file on the new disk.
	w.status(m)
	m.inner = &innerDisk{
		mount:   func() error { return unix.Mount(source, target, "", unix.MS_BIND, "") },
		unmount: func() error { return unix.Unmount(target, unix.MNT_DETACH) },
		destroy: func() {
			// Which of these are mounted depends on where the history ended.
			for _, dir := range []string{target, filepath.Join(m.dir+".crashed", w.mountPoint), source} {
				unix.Unmount(dir, unix.MNT_DETACH)
			}
		},
	}
	if w.must(os.Mkdir(source, 0o755)); ownDevice {
		w.must(unix.Mount("tmpfs", source, "tmpfs", 0, "mode=755,size=4m"))
	}
	w.must(copyTree(target, source), emptyDir(target, ""))
	w.plugIn(m)
	w.closeNameless(m)
	// A disk that goes before any scan has seen it cannot be missed.
	w.status(m)
}
