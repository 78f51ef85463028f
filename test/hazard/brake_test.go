package hazard

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"episync/test/internal/rig"
)

// lowBrake makes the brake trip on a small folder.
func lowBrake(r *rig.Replica) { r.Configure("[deletes]", "hold_files = 10") }

func wantHeld(r *rig.Replica, want int) {
	r.T.Helper()
	if got := r.Status().HeldDeletes; got != want {
		r.T.Fatalf("%s holds %d deletions, want %d", r.Name, got, want)
	}
}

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
	a.Want("d/000", "edited meanwhile")
	wantHeld(a, 107)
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
	const want = "{[{added add true} {both conflict true} {both update false} {edited update true} {gone delete true} {mine add false}]}"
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

func TestHeldFilesPutBackByHand(t *testing.T) {
	cases(t, map[string]string{"in place": "d", "elsewhere": "e"}, func(t *testing.T, name string) {
		a, b := pair(t, many("d/sub", 12))
		trash := filepath.Join(rig.TempDir(t), "d")
		rig.Check(t, os.Rename(a.Path("d"), trash))
		a.Exits(3, "sync")
		rig.Check(t, os.Rename(trash, a.Path(name)))
		settle(a, b)
		b.Want(name+"/sub/011", "file 11 of d/sub")
	})
}

func TestHeldDirectoryThatBecameAFile(t *testing.T) {
	cases(t, map[string]bool{"confirmed": true, "restored": false}, func(t *testing.T, confirm bool) {
		a, b := pair(t, many("d", 12))
		a.Remove("d")
		a.Write("d", "a file")
		a.Exits(3, "sync")
		b.Want("d/011", "file 11 of d")
		if confirm {
			a.Sync("--confirm-deletes")
			b.Want("d", "a file")
		} else {
			a.Run("restore", ".")
			a.Want("d/011", "file 11 of d")
		}
		settle(a, b)
		wantVersions(b, "d", "a file")
	})
}
