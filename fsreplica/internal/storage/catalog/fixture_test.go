package catalog

import (
	"iter"
	"slices"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func create(t *testing.T) *Catalog {
	dir := t.TempDir()
	must(t, Create(dir, Meta{Origin: 1}))
	c, err := Open(dir)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	return c
}

func update(t *testing.T, c *Catalog, change func(*Tx)) {
	t.Helper()
	must(t, c.Update(func(tx *Tx) error { change(tx); return nil }))
}

func version(kind item.Kind, origin vv.Origin, seq uint64, text string) item.Version {
	v := item.Version{Dot: vv.Dot{Origin: origin, Seq: seq}, Content: item.Content{Kind: kind}, Author: "ann"}
	if kind == item.File {
		v.Hash, v.Size = item.HashOf([]byte(text)), int64(len(text))
	}
	return v
}

// holding takes versions in the order of their dots.
func holding(versions ...item.Version) item.Item {
	it := item.Item{Versions: versions}
	for _, v := range versions {
		it.IVV = it.IVV.With(v.Dot)
	}
	return it
}

func set(tx *Tx, path Path, versions ...item.Version) {
	tx.Edit(path, func(row *reconcile.Row) { row.Item = holding(versions...) })
}

// fill puts a file at each path.
func fill(tx *Tx, paths ...Path) {
	for i, path := range paths {
		set(tx, path, version(item.File, 1, uint64(i+1), "text"))
	}
}

func wantPaths(t *testing.T, what string, rows iter.Seq[reconcile.Row], want ...Path) {
	t.Helper()
	var got []Path
	for row := range rows {
		got = append(got, row.Path)
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func pending(tx *Tx, after Path, backwards bool) (paths []Path) {
	for p := range tx.Pending(after, backwards) {
		paths = append(paths, p.Path)
	}
	return paths
}
