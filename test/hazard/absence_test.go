package hazard

import (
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
	a.Run("status").Says(" sync` finishes it")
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

// People who need space remove what looks like a cache.
func TestOwnDirectoriesRemovedUnderServe(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	a.Serve("--passive")
	for _, name := range []string{"store", "staging", "scratch", "cookies"} {
		a.Remove(".episync/" + name)
		a.Write("g", name)
		b.Write("f", name)
		settle(b, a)
		a.Want("f", name)
	}
}
