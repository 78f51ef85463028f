package local

import (
	"iter"
	"slices"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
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
		tx.Pend("failed", "the disk is full")
		return nil
	}))
	want := func(when string, undone func(*catalog.Tx) iter.Seq[reconcile.Left], paths ...item.Path) {
		t.Helper()
		var got []item.Path
		must(c.View(func(tx *catalog.Tx) error {
			for p := range undone(tx) {
				got = append(got, p.Path)
			}
			return nil
		}))
		if !slices.Equal(got, paths) {
			t.Errorf("%s: got %q, want %q", when, got, paths)
		}
	}

	var r Replica
	done := r.ExpectInstall()
	want("during an install", r.Undone(), "failed")
	overlapped := r.Undone()
	done()
	want("as an install ends", overlapped, "failed")
	want("after it", r.Undone(), "failed", "untried")
}
