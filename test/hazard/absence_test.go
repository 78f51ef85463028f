package hazard

import (
	"fmt"
	"os"
	"testing"

	"episync/test/internal/rig"
)

// swapRoot puts an empty directory in the place of r's folder.
func swapRoot(r *rig.Replica) (putBack func()) {
	rig.Check(r.T, os.Rename(r.Dir, r.Dir+".away"))
	rig.Check(r.T, os.Mkdir(r.Dir, 0o755))
	return func() {
		// Remove fails if anything was written there.
		rig.Check(r.T, os.Remove(r.Dir))
		rig.Check(r.T, os.Rename(r.Dir+".away", r.Dir))
	}
}

func TestVanishedRoot(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 3))
	want := b.Tree()
	putBack := swapRoot(a)
	a.Exits(2, "sync").Says("not in a replica", "mount")
	b.Exits(4, "sync")
	putBack()
	settle(b, a)
	b.WantTree(want)
}

func TestVanishedRootUnderServe(t *testing.T) {
	begin(t)
	a, b := fill(rig.New(t, "a"), many("d", 3)), rig.New(t, "b")
	server := connect(a, b)
	want := b.Tree()
	putBack := swapRoot(a)
	b.Try("sync", "--timeout", "1s")
	server.Await("warning")
	b.WantTree(want)
	putBack()
	a.Write("new", "after")
	rig.Eventually(t, "serve to resume", func() bool { return b.Try("sync", "--timeout", "1s").Code == 0 })
	b.Want("new", "after")
	b.Want("d/000", want["d/000"].Content)
	rig.Same(a, b)
}

func TestMetadataWithoutFiles(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 12))
	want := b.Tree()
	a.Remove("d")
	a.Exits(3, "sync").Says("held", "restore")
	b.WantTree(want)
	a.Run("restore", ".")
	settle(a, b)
	a.WantTree(want)
}

func TestLostCatalogAndFiles(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 3))
	want := b.Tree()
	a.Remove("d/001", ".episync/catalog.db")
	a.Run("status").Says("episync sync")
	settle(b, a)
	a.WantTree(want)
	wantConflicts(a, 0)
}

func TestUnreadableDirectory(t *testing.T) {
	modes := map[string]os.FileMode{"closed": 0, "no search": 0o600, "no listing": 0o300}
	cases(t, modes, func(t *testing.T, mode os.FileMode) {
		a, b := ordinaryPair(t, files{"d/x": "x", "d/e/y": "y"})
		want := b.Tree()
		chmod(a, "d", mode)
		wantPending(t, rig.JSON[rig.Sync](a, 3, "sync").Pending, "permission denied", "d")
		b.WantTree(want)
		b.Write("d/x", "edited")
		b.Exits(3, "sync")
		chmod(a, "d", 0o755)
		settle(a, b)
		a.Want("d/x", "edited")
		a.Want("d/e/y", "y")
	})
}

// lowBrake makes the brake trip on a small folder.
func lowBrake(r *rig.Replica) { r.Configure("[deletes]", "hold_files = 10") }

func TestMassDeletion(t *testing.T) {
	begin(t)
	content := many("d", 108)
	for name, text := range many("e", 12) {
		content[name] = text
	}
	a, b := pair(t, content)
	a.Remove("d")
	a.Write("from a", "a")
	b.Write("from b", "b")
	b.Write("d/000", "edited meanwhile")
	a.Exits(3, "sync").Says("held", "--confirm-deletes")
	a.Want("from b", "b")
	b.Want("from a", "a")
	b.Want("d/107", content["d/107"])
	want := b.Tree()

	a.Run("restore", ".")
	settle(a, b)
	a.WantTree(want)

	a.Remove("d")
	a.Exits(3, "sync")
	a.Sync("--confirm-deletes")
	b.WantGone("d")
	rig.Same(a, b)

	b.Run("restore", ".", "--deleted-since", "1h")
	settle(b, a)
	a.WantTree(want)
}

func TestSlowMassDeletion(t *testing.T) {
	begin(t)
	a, b := fill(rig.New(t, "a"), many("d", 40)), rig.New(t, "b")
	connect(a, b)
	lowBrake(a)
	want := b.Tree()
	for i := range 36 {
		if a.Remove(fmt.Sprintf("d/%03d", i)); i%6 == 5 {
			b.Try("sync")
		}
	}
	if held, left := a.Status().HeldDeletes, len(b.Tree())-1; held < 16 || left != held+4 {
		t.Fatalf("%d deletions are held and b has %d files, though at most half may go", held, left)
	}
	b.WantGone("d/000")
	b.Serve("--passive")
	a.Run("restore", ".", "--deleted-since", "1h")
	b.Sync()
	a.WantTree(want)
	b.WantTree(want)
}

func TestMassRenameIsNotHeld(t *testing.T) {
	cases(t, map[string]bool{"by sync": false, "under serve": true}, func(t *testing.T, serving bool) {
		a, b := pair(t, many("d", 30))
		if lowBrake(a); serving {
			a.Serve("--passive")
		}
		a.Rename("d", "e")
		if moved := settle(b, a).Peers[0]; moved.FilesReceived > 0 {
			t.Fatalf("a rename sent contents: %+v", moved)
		}
	})
}

func TestIgnoringIsNoDeletion(t *testing.T) {
	rules := map[string]func(*rig.Replica) (drop func()){
		"config": func(a *rig.Replica) func() {
			before := a.Read(".episync/config.toml")
			a.Configure(`ignore = ["f", "d/", "late"]`)
			return func() { a.Write(".episync/config.toml", before) }
		},
		"file": func(a *rig.Replica) func() {
			a.Write(".episyncignore", "f\nd/\nlate\n")
			return func() { a.Remove(".episyncignore") }
		},
	}
	cases(t, rules, func(t *testing.T, ignore func(*rig.Replica) func()) {
		a, b := pair(t, files{"f": "f", "d/x": "x"})
		b.Write("late", "a never had it")
		b.Status()
		want := b.Tree()
		drop := ignore(a)
		a.Remove("f", "d")
		a.Sync()
		a.WantGone("f", "d", "late")
		b.Want("f", "f")
		drop()
		settle(a, b)
		a.WantTree(want)
	})
}

func TestRulesThatVanish(t *testing.T) {
	changes := map[string]func(*rig.Replica){
		"removed": func(a *rig.Replica) { a.Remove("d") },
		"renamed": func(a *rig.Replica) { a.Rename("d", "e") },
	}
	cases(t, changes, func(t *testing.T, change func(*rig.Replica)) {
		a, b := pair(t, files{"d/.episyncignore": ".env\n", "d/x": "x", "d/sub/y": "y"})
		fill(b, files{"d/.env": "secret", "d/sub/.env": "deeper secret"})
		b.Sync()
		change(a)
		want := a.Tree()
		a.Sync()
		wantCalm(b, 0)
		a.WantTree(want)
		b.Want("d/.env", "secret")
		b.Want("d/sub/.env", "deeper secret")
		b.WantGone("d/x", "d/sub/y")

		b.Remove("d/.env", "d/sub/.env")
		b.Sync()
		settle(b, a)
		a.WantTree(want)
	})
}

func TestDryRun(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"edited": "old", "gone": "old", "both": "old"})
	fill(a, files{"edited": "new", "added": "new", "both": "a"}).Remove("gone")
	fill(b, files{"mine": "new", "both": "b"})
	wantA, wantB := a.Tree(), b.Tree()
	type plan struct {
		Planned []struct {
			Path, Action string
			Incoming     bool
		}
	}
	const want = "{[{added add true} {both conflict true} {both update false} {edited update true} {gone delete true} {mine update false}]}"
	if got := fmt.Sprint(rig.JSON[plan](b, 0, "sync", "--dry-run")); got != want {
		t.Fatalf("planned %s, want %s", got, want)
	}
	a.WantTree(wantA)
	b.WantTree(wantB)
	settle(b, a)
	wantVersions(a, "both", "a", "b")
}

func TestDryRunConfirmsNothing(t *testing.T) {
	begin(t)
	a, b := pair(t, many("d", 12))
	want := b.Tree()
	a.Remove("d")
	a.Try("sync", "--dry-run", "--confirm-deletes").Says("delete", "d/011")
	a.Exits(3, "sync")
	b.WantTree(want)
}
