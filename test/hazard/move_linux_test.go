package hazard

import (
	"os"
	"testing"

	"episync/test/internal/rig"
)

func TestOpenFileIsMoved(t *testing.T) {
	cases(t, map[string][2]string{"alone": {"d/x", "d/log"}, "with its directory": {"d", "n"}}, func(t *testing.T, names [2]string) {
		a, b := pair(t, movable())
		file, to := holdOpen(b, "d/x"), names[1]+"d/x"[len(names[0]):]
		a.Rename(names[0], names[1])
		settle(b, a)
		wantAt(b, to, file)
		appendTo(t, file, " and more")
		settle(b, a)
		a.Want(to, "x and more")
		wantConflicts(a, 0)
	})
}

// What is one rename on a cannot be one on b.
func TestMoveBetweenDisks(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := fill(rig.New(t, "a"), files{"d/x": "x", "m/e/y": "y", "log": "log"}).Init(), rig.New(t, "b")
	mountTmpfs(t, b.Path("m"), "4m")
	b.Join(a.Dir)
	renames{{"d", "m/d"}, {"m/e", "e"}}.on(a)
	want := a.Tree()
	settle(b, a)
	b.WantTree(want)

	// A copy would leave the program writing to a file with no name.
	file := holdOpen(b, "log")
	a.Rename("log", "m/log")
	wantOpen(b, "log")
	appendTo(t, file, " and more")
	rig.Check(t, file.Close())
	settle(b, a)
	wantSomewhere(a, "log and more")
}

func TestMoveLeavesADeletedFileUnderItsTombstone(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"d/x": "deleted", "d/y": "y", "d/z": "z"})
	file, err := os.OpenFile(b.Path("d/x"), os.O_WRONLY, 0)
	rig.Check(t, err)
	a.Remove("d/x")
	a.Rename("d", "n")
	want := a.Tree()
	b.Exits(3, "sync")
	rig.Check(t, file.Close())
	b.Remove(".episync/catalog.db")
	settle(b, a)
	a.WantTree(want)
}
