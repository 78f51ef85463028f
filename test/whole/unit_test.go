package whole

import (
	"fmt"
	"slices"
	"testing"

	"episync/test/internal/rig"
)

func TestEditsToDifferentFilesOfAPackageConflict(t *testing.T) {
	begin(t)
	a, b := pair(t, withProject)
	a.Write(project+"/index", "a")
	b.Write(project+"/Files/text", "b")
	want := map[string]string{"a": fmt.Sprint(filesIn(a, project)), "b": fmt.Sprint(filesIn(b, project))}
	b.Sync()
	for _, side := range onlyConflict(a, project).Versions {
		if got := fmt.Sprint(filesIn(a, side.At)); got != want[side.Peer] {
			t.Fatalf("%s holds %s, want %s", side.At, got, want[side.Peer])
		}
	}
	rig.Same(a, b)
}

func TestNamingAUnit(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) { save(a, "my.book", "first") })
	wantListed(b, "my.book", "directory stored")
	a.Write(".episyncunits", "*.book\n")
	b.Sync()
	b.Sync()
	for _, r := range []*rig.Replica{a, b} {
		wantListed(r, "my.book", "unit stored")
		wantEdition(r, "my.book", "first")
		save(r, "my.book", r.Name)
	}
	b.Sync()
	for _, side := range onlyConflict(b, "my.book").Versions {
		wantEdition(b, side.At, side.Peer)
	}
	rig.Same(a, b)
}

func TestNamingAUnitWhileAnotherMemberEditsIt(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) { save(a, "my.book", "first") })
	a.Write(".episyncunits", "*.book\n")
	save(a, "my.book", "a")
	save(b, "my.book", "b")
	b.Sync()
	b.Sync()
	for _, side := range onlyConflict(b, "my.book").Versions {
		wantEdition(b, side.At, side.Peer)
	}
	rig.Same(a, b)
}

func TestUndoingADefault(t *testing.T) {
	cases(t, map[string]bool{"from the start": true, "later": false}, func(t *testing.T, early bool) {
		undo := func(r *rig.Replica) { r.Write(".episyncunits", "!*.scriv\n!.git\n") }
		a, b := pair(t, func(a *rig.Replica) {
			withProject(a)
			if withRepo(a); early {
				undo(a)
			}
		})
		if !early {
			undo(b)
			b.Sync()
			b.Sync()
		}
		for _, r := range []*rig.Replica{a, b} {
			wantListed(r, project, "directory stored")
			wantListed(r, gitDir, "directory stored")
			wantEdition(r, project, "first")
			repo(r).WantSides("first")
		}
		a.Write(project+"/index", "a")
		b.Write(project+"/Files/text", "b")
		b.Sync()
		wantCalm(b, 0)
		a.Want(project+"/Files/text", "b")
		rig.Same(a, b)
	})
}

func TestBrakeOnAPackage(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) {
		withProject(a)
		for i := range 20 {
			a.Write(fmt.Sprint(project, "/pages/", i), fmt.Sprint("page ", i))
		}
	})
	a.Configure("deletes.hold_files = 10")
	whole := b.Tree()
	a.Remove(project + "/pages")
	a.Exits(3, "sync").Says("held", "--confirm-deletes")
	b.WantTree(whole)
	a.Run("restore", project)
	a.Sync()
	a.WantTree(whole)

	a.Remove(project + "/pages")
	a.Exits(3, "sync")
	a.Sync("--confirm-deletes")
	wantEdition(b, project, "first")
}

func TestLitterStaysAndMakesNoVersion(t *testing.T) {
	begin(t)
	a, b := pair(t, withProject)
	b.Write(project+"/.DS_Store", "b's")
	wantCalm(b, 0)
	save(a, project, "second")
	b.Sync()
	b.Want(project+"/.DS_Store", "b's")
	b.Want(project+"/index", "second")
	wantEdition(a, project, "second")
}

func TestPackageAndFileTradePlaces(t *testing.T) {
	begin(t)
	a, b := pair(t, withProject)
	a.Remove(project)
	a.Write(project, "a file")
	b.Sync()
	b.Want(project, "a file")
	b.Remove(project)
	save(b, project, "second")
	b.Sync()
	wantEdition(a, project, "second")
	if got := ls(a); !slices.Equal(got, []listed{{project, "unit", "stored"}}) {
		t.Fatalf("ls gives %+v", got)
	}
}

// Both users remove the conflict copy, and no history has it any more. The side that they kept must
// still flow.
func TestSideThatIsGoneEverywhereStopsNothing(t *testing.T) {
	begin(t)
	a, b := pair(t, withProject)
	for _, r := range []*rig.Replica{a, b} {
		r.Configure(`history.max_size = "1B"`)
		save(r, project, r.Name)
	}
	b.Sync()
	b.Sync()
	copied := onlyConflict(b, project).Versions[1].At
	a.Remove(copied)
	b.Remove(copied)
	save(a, project, "later")
	b.Try("sync")
	b.Try("sync")
	wantEdition(b, project, "later")
}
