package hazard

import (
	"testing"
	"time"

	"episync/test/internal/rig"
)

// pairWithDisk gives b a disk at m, with the content. plugIn mounts it again after unplug.
func pairWithDisk(t *testing.T, content files) (a, b *rig.Replica, unplug, plugIn func()) {
	a, b = pair(t, nil)
	disk := rig.New(t, "disk").Dir
	unplug = bind(b, disk)
	settle(fill(b, content), a)
	return a, b, unplug, func() { bind(b, disk) }
}

func TestDiskGoesInMidInstall(t *testing.T) {
	steps := map[string]string{"before the intents": "install: staged", "before the steps": "install: intended", "after the first": "install: stepped"}
	cases(t, steps, func(t *testing.T, step string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b, unplug, plugIn := pairWithDisk(t, files{"m/kept": "kept"})
		a.Write("m/d/f", "new")
		want := a.Tree()
		rig.Check(t, syncRacing(b, step, unplug))
		b.WantGone("m/d")
		plugIn()
		settle(b, a)
		a.WantTree(want)
	})
}

// An equal file elsewhere does not show that the one on the disk was moved.
func TestCopiedFromADiskThatThenGoes(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b, unplug, _ := pairWithDisk(t, files{"m/f": "copied", "m/g": "g"})
	b.Write("copy", "copied")
	unplug()
	b.Exits(3, "sync")
	a.Want("copy", "copied")
	a.Want("m/f", "copied")
}

// The conflict is settled while the disk that has its copy is away.
func TestConflictCopyOnADiskThatIsAway(t *testing.T) {
	type story struct {
		winner, keep string
		removed      bool // b's user removes the winner before the disk goes
	}
	stories := map[string]story{
		"for the copy":          {winner: "m/f", keep: "b"},
		"against the copy":      {winner: "m/f", keep: "a"},
		"for a directory":       {winner: "m/f/x", keep: "directory"},
		"with the winner taken": {winner: "m/f", keep: "b", removed: true},
	}
	cases(t, stories, func(t *testing.T, s story) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b, unplug, plugIn := pairWithDisk(t, files{"m/kept": "kept"})
		touch(fill(b, files{"m/f": "loser"}), "m/f", time.Unix(1e9, 0))
		settle(b, fill(a, files{s.winner: "winner"}))
		a.Run("resolve", "m/f", "--keep", s.keep)
		want := a.Tree()
		if s.removed {
			b.Remove("m/f")
			b.Status()
		}
		unplug()
		b.Exits(3, "sync")
		plugIn()
		settle(b, a)
		a.WantTree(want)
	})
}
