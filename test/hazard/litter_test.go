package hazard

import (
	"os"
	"testing"
	"time"

	"episync/test/internal/rig"
)

func TestLocksAndSwapFilesStayHome(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"plan.odt": "plan"})
	litter := []string{".~lock.plan.odt#", "~$plan.docx", ".plan.txt.swp", "lost+found/#12", ".Trash-1000/files/old"}
	for _, name := range litter {
		a.Write(name, "a")
	}
	a.Write("~$ per year.txt", "mine")
	a.Sync()
	b.WantGone(litter...)
	b.Want("~$ per year.txt", "mine")
}

func TestLitterThatWasSyncedIsStillDeleted(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	for _, r := range []*rig.Replica{a, b} {
		r.Configure("ignore_litter = false")
	}
	a.Write(".~lock.plan.odt#", "a")
	a.Sync()
	b.Want(".~lock.plan.odt#", "a")
	for _, r := range []*rig.Replica{a, b} {
		r.Configure()
	}
	a.Remove(".~lock.plan.odt#")
	a.Sync()
	b.WantGone(".~lock.plan.odt#")
}

func TestLitterKeepsNoDirectory(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"renamed/f": "1", "renamed/g": "2", "deleted/sub/f": "3", "ruled/f": "4", "ruled/.episyncignore": ".DS_Store"})
	for _, dir := range []string{"renamed", "deleted", "deleted/sub", "ruled"} {
		b.Write(dir+"/.DS_Store", "view")
	}
	b.Write("deleted/.f.swp", "an edit that was never saved")
	a.Rename("renamed/g", "g")
	a.Rename("renamed", "new")
	a.Remove("deleted", "ruled")
	a.Sync()
	b.WantGone("renamed", "deleted", "ruled")
	b.Run("restore", "deleted/.f.swp", "--to", b.Path("saved"))
	b.Want("saved", "an edit that was never saved")
}

func TestNewEmptyFileNeverTakesTheName(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"emptied": "old"})
	a.Write("today.md", "written")
	a.Write("emptied", "edited")
	rig.Check(t, os.Chtimes(a.Path("today.md"), time.Time{}, time.Now().Add(-time.Hour)))
	b.Write("today.md", "")
	b.Write("emptied", "")
	a.Sync()
	b.Want("today.md", "written")
	rig.Same(a, b)
	wantConflicts(b, 1) // to empty a file is an edit
}

func TestRenameLeavesAnInnerReplicaWhole(t *testing.T) {
	begin(t)
	for name, rename := range map[string]func(outer *rig.Replica){
		"as a whole":                  func(outer *rig.Replica) { outer.Rename("inner", "new") },
		"file by file":                func(outer *rig.Replica) { outer.Rename("inner/f", "f"); outer.Remove("inner") },
		"with a new one in its place": func(outer *rig.Replica) { outer.Rename("inner", "old"); outer.Write("inner/readme", "moved") },
		"all its files":               func(outer *rig.Replica) { outer.Remove("inner/f", "inner/g") },
	} {
		t.Run(name, func(t *testing.T) {
			a, b := pair(t, nil)
			inner, other := pair(t, files{"f": "one", "g": "two"})
			rig.Check(t, os.Rename(inner.Dir, a.Path("inner")))
			a.Sync()
			rename(b)
			a.Try("sync")
			if inner.Dir = a.Path("inner"); !a.Exists("inner") {
				inner.Dir = a.Path("new")
			}
			settle(inner, other)
			other.Want("f", "one")
			other.Want("g", "two")
		})
	}
}

func TestCorrectedDateOutlastsARename(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"one.jpg": "a photo", "album/two.jpg": "another", "three.jpg": "a third"})
	taken := time.Date(2019, 7, 1, 12, 0, 0, 0, time.UTC)
	for _, name := range []string{"one.jpg", "album/two.jpg", "three.jpg"} {
		rig.Check(t, os.Chtimes(a.Path(name), taken, taken))
	}
	b.Rename("one.jpg", "beach.jpg")
	b.Rename("album", "2019")
	a.Sync()
	b.Rename("three.jpg", "later.jpg")
	a.Sync()
	for _, name := range []string{"beach.jpg", "2019/two.jpg", "later.jpg"} {
		if info, err := os.Stat(a.Path(name)); err != nil || !info.ModTime().Equal(taken) {
			t.Errorf("%s has lost its date: %v", name, err)
		}
	}
}
