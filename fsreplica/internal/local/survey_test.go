package local

import (
	"slices"
	"testing"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
	"episync/vv"
)

func TestUndoneLeavesOutWhatAnInstallHasYetToTry(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	must(catalog.Create(dir, catalog.Meta{}))
	c, err := catalog.Open(dir)
	must(err)
	defer c.Close()
	must(c.Update(func(tx *catalog.Tx) error {
		for i, path := range []item.Path{"failed", "untried"} {
			v := item.Version{Content: item.Content{Kind: item.Directory}, Dot: vv.Dot{Origin: 1, Seq: uint64(i + 1)}, Author: "ann"}
			tx.Edit(path, func(row *reconcile.Row) { row.Item = item.Item{IVV: vv.Vector{v.Dot}, Versions: []item.Version{v}} })
		}
		tx.Pend("failed", reason.Full.Reason())
		return nil
	}))
	r := &Replica{catalog: c, tree: &tree.Tree{}}
	r.Installer, r.Survey = &Installer{r: r}, Survey{r}
	r.tree.Configure(tree.Compile(config.Default()))
	want := func(when string, listing Listing, paths ...item.Path) {
		t.Helper()
		standing, err := r.Survey.Standing(listing)
		must(err)
		if !slices.EqualFunc(standing.Left, paths, func(l reconcile.Left, path item.Path) bool { return l.Path == path }) {
			t.Errorf("%s: got %v, want %q", when, standing.Left, paths)
		}
	}

	done := r.Installer.Expect()
	want("during an install", Undone, "failed")
	want("for a status", AllLeft, "failed", "untried")
	done()
	want("after it", Undone, "failed", "untried")
	want("for a peer that is to pull", Unsent)
}
