package hazard

import (
	"fmt"
	"testing"

	"episync/test/internal/rig"
)

func TestBrakeKnowsAMoveHoweverTheScansFall(t *testing.T) {
	content := many("d", 30)
	copyAll := func(r *rig.Replica) {
		for name, text := range content {
			r.Write("e"+name[1:], text)
		}
	}
	stories := map[string]func(a, b *rig.Replica){
		"the new names are scanned first": func(a, b *rig.Replica) { copyAll(a); a.Status(); a.Remove("d") },
		"the new names are synced first":  func(a, b *rig.Replica) { copyAll(a); a.Sync(); a.Remove("d") },
		"the old names are missed first":  func(a, b *rig.Replica) { a.Remove("d"); a.Status(); copyAll(a) },
		"the peer made the new names":     func(a, b *rig.Replica) { copyAll(b); a.Sync(); a.Remove("d") },
		"both rename":                     func(a, b *rig.Replica) { a.Rename("d", "e"); b.Rename("d", "e") },
		"there and back": func(a, b *rig.Replica) {
			for _, names := range (renames{{"d", "e"}, {"e", "d"}, {"d", "e"}}) {
				a.Rename(names[0], names[1])
				a.Status()
			}
		},
	}
	cases(t, stories, func(t *testing.T, move func(a, b *rig.Replica)) {
		a, b := pair(t, content)
		// The limit in files is then the only one.
		a.Configure("[deletes]", "hold_files = 10", "hold_percent = 10")
		move(a, b)
		settle(a, b)
		b.WantGone("d")
		b.Want("e/029", content["d/029"])
	})
}

func TestBrakeKnowsAMovedFileThatGrew(t *testing.T) {
	begin(t)
	content := many("d", 30)
	a, b := pair(t, content)
	lowBrake(a)
	a.Rename("d", "e")
	for name, text := range content {
		a.Write("e"+name[1:], text+" and more")
	}
	settle(a, b)
}

// One file that lives on does not vouch for all its equals.
func TestBrakeHoldsEqualFiles(t *testing.T) {
	cases(t, map[string]string{"empty": "", "with a text": "same"}, func(t *testing.T, text string) {
		content := files{"kept": text}
		for name := range many("d", 30) {
			content[name] = text
		}
		a, b := pair(t, content)
		lowBrake(a)
		a.Remove("d")
		a.Exits(3, "sync").Says("held")
		if left := len(b.Tree()); left < 30 {
			t.Fatalf("b is left with %d paths", left)
		}
	})
}

func TestHeldDeletionThatThePeerMadeToo(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 12))
	a.Remove("d")
	a.Exits(3, "sync")
	b.Remove("d/000", "d/001")
	a.Exits(3, "sync")
	wantHeld(a, 10)
	b.Remove("d")
	b.Try("sync", "--confirm-deletes")
	settle(a, b)
	wantHeld(a, 0)
	a.WantGone("d")
}

func TestHeldDeletionOfWhatThePeerEdits(t *testing.T) {
	cases(t, map[string]string{"confirmed": "", "restored": "file 11 of d/sub"}, func(t *testing.T, last string) {
		a, b := pair(t, many("d/sub", 12))
		a.Remove("d")
		a.Exits(3, "sync")
		b.Write("d/sub/000", "edited")
		a.Exits(3, "sync")
		a.Want("d/sub/000", "edited")
		wantHeld(a, 11)
		b.Want("d/sub/011", "file 11 of d/sub")
		if last == "" {
			a.Sync("--confirm-deletes")
			b.WantGone("d/sub/011")
		} else {
			a.Run("restore", ".")
			a.Want("d/sub/011", last)
		}
		settle(a, b)
		wantVersions(b, "d/sub/000", "edited")
	})
}

func TestNothingStaysHeldOnceThePeerHasEditedAll(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 12))
	a.Remove("d")
	a.Exits(3, "sync")
	for i := range 12 {
		b.Write(fmt.Sprintf("d/%03d", i), fmt.Sprint("edit ", i))
	}
	want := b.Tree()
	settle(a, b)
	a.WantTree(want)
}
