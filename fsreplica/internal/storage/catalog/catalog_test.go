package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

func TestRowsComeByDirectory(t *testing.T) {
	ordered := []Path{"a", "a.b", "z", "/member/x", "a/b", "a/z", "a.b/c", "a/b/c", "ab/c"}
	if !slices.IsSortedFunc(ordered, Compare) {
		t.Error("Compare disagrees with the keys")
	}
	update(t, create(t), func(tx *Tx) {
		fill(tx, slices.Sorted(slices.Values(ordered))...)
		wantPaths(t, "all", tx.Rows(), ordered...)
		wantPaths(t, "after a/z", tx.RowsAfter(Key("a/z")), ordered[6:]...)
		wantPaths(t, "the roster", tx.Roster(), "/member/x")
		wantPaths(t, "from a", reconcile.From(tx, "a"), "a", "a/b", "a/z", "a/b/c")
		wantPaths(t, "from the root", reconcile.From(tx, item.Root), slices.Concat(ordered[:3], ordered[4:])...)
		wantPaths(t, "children", tx.ChildrenFrom(item.Root, "a.b"), "a.b", "z")
		if !reconcile.Occupied(tx, "ab") || reconcile.Occupied(tx, "z") {
			t.Error("Occupied is wrong")
		}
	})
}

func TestIndexesAndSumsFollowTheRows(t *testing.T) {
	c := create(t)
	x, y := version(item.File, 1, 1, "x"), version(item.File, 2, 1, "yy")
	early, late := version(item.Deletion, 1, 4, ""), version(item.Deletion, 1, 3, "")
	early.Cert.Activated, late.Cert.Activated = 10, 20
	update(t, c, func(tx *Tx) {
		set(tx, "both", x, y)
		set(tx, "d", late)
		set(tx, "e", early)
		tx.Edit("fetched", func(row *reconcile.Row) { row.Aux = holding(version(item.File, 3, 9, "zzzz")) })
		tx.SetRecord("both", reconcile.Record{Content: y.Content, Stat: reconcile.Stat{Size: MinIndexedBytes}})
		tx.SetRecord("copy", reconcile.Record{Content: x.Content, Of: "both"})
	})
	must(t, c.Audit())
	update(t, c, func(tx *Tx) {
		wantPaths(t, "the log", tx.Log(vv.Dot{Origin: 1}), "both", "d", "e")
		wantPaths(t, "its end", tx.Log(late.Dot), "e")
		wantPaths(t, "active", tx.Tombstones(false), "e", "d")
		wantPaths(t, "conflicts", tx.Marked(Conflicted), "both")
		wantPaths(t, "auxiliary", tx.Marked(Auxiliary), "fetched")
		wantPaths(t, "holders", tx.Holders(y.Hash), "both")
		want := Counts{Files: 2, Bytes: 6, Recorded: 1, Lacking: 1, Conflicts: 1, Active: 2}
		if meta := tx.Meta(); meta.Counts != want || meta.Heard.Get(3) != 9 || !slices.Equal(tx.Get("both").Copies, []string{"copy"}) {
			t.Errorf("got %+v and %+v", meta, tx.Get("both"))
		}

		tx.Edit("d", func(row *reconcile.Row) { row.Dormant = true })
		wantPaths(t, "dormant", tx.Tombstones(true), "d")
		late.Cert.Activated++
		set(tx, "d", late)
		wantPaths(t, "dormant after waking", tx.Tombstones(true))

		if tx.SetRecord("copy", reconcile.Record{}); len(tx.Get("both").Copies) != 0 {
			t.Error("a copy is listed without its record")
		}
		for _, row := range slices.Collect(tx.Rows()) {
			tx.Edit(row.Path, func(row *reconcile.Row) { *row = reconcile.Row{Path: row.Path} })
		}
		wantPaths(t, "at the end", tx.Rows())
		if meta := tx.Meta(); meta.Counts != (Counts{}) || meta.Checksum != (Checksum{}) {
			t.Errorf("with no rows: %+v", meta)
		}
	})
	must(t, c.Audit())
}

func TestAChangeWakesWhatDependsOnIt(t *testing.T) {
	x, y := version(item.File, 1, 1, "x"), version(item.File, 2, 1, "y")
	update(t, create(t), func(tx *Tx) {
		step := func(name string, change func(), want ...Path) {
			change()
			got := pending(tx, item.Root, false)
			if !slices.Equal(got, want) {
				t.Errorf("%s: pending %q, want %q", name, got, want)
			}
			for _, path := range got {
				tx.Unpend(path)
			}
		}
		step("a directory", func() { set(tx, "a", version(item.Directory, 1, 1, "")) }, "a")
		step("a deep file", func() { set(tx, "a/b/c/f", x) }, "a/b", "a/b/c", "a/b/c/f")
		step("its edit", func() { set(tx, "a/b/c/f", y) }, "a/b/c/f")
		step("its deletion", func() { set(tx, "a/b/c/f", version(item.Deletion, 2, 2, "")) }, "a/b", "a/b/c")
		step("one already on disk", func() { tx.SetRecord("a/f", reconcile.Record{Content: x.Content}); set(tx, "a/f", x) })
		step("a conflict", func() { set(tx, "a/f", x, y) }, "a/f")
		step("a copy's name", func() { set(tx, "a/f.conflict-ann-01234567", x) }, "a/f", "a/f.conflict-ann-01234567")
		step("the roster", func() { set(tx, "/member/x", x) })
	})
}

func TestPendingIsListedBothWaysAcrossEmptiedPages(t *testing.T) {
	c := create(t)
	var paths []Path
	update(t, c, func(tx *Tx) {
		for i := range 900 {
			paths = append(paths, Path(fmt.Sprintf("f%03d", i)))
			tx.Pend(paths[i], reason.Reason{})
		}
	})
	for _, kept := range [][]Path{{"f000", "f450", "f899"}, {"f450"}, nil} {
		undo := errors.New("undo")
		err := c.Update(func(tx *Tx) error {
			for _, path := range paths {
				if !slices.Contains(kept, path) {
					tx.Unpend(path)
				}
			}
			for _, after := range []Path{item.Root, "f000", "f450", "f700", "g"} {
				above := slices.DeleteFunc(slices.Clone(kept), func(p Path) bool { return p <= after })
				below := slices.DeleteFunc(slices.Clone(kept), func(p Path) bool { return p >= after && after != item.Root })
				slices.Reverse(below)
				if up, down := pending(tx, after, false), pending(tx, after, true); !slices.Equal(up, above) || !slices.Equal(down, below) {
					t.Errorf("%q from %q: forwards %q, backwards %q", kept, after, up, down)
				}
			}
			if tx.AnyPending() != (len(kept) > 0) {
				t.Errorf("%q: AnyPending is wrong", kept)
			}
			return undo
		})
		if err != undo {
			t.Fatal(err)
		}
	}
}

func TestOnlyAWholeChangeIsWritten(t *testing.T) {
	c, refused := create(t), errors.New("refused")
	update(t, c, func(tx *Tx) { fill(tx, "a"); tx.SetIntents("", []byte("steps")) })
	before, err := os.ReadFile(filepath.Join(c.dir, fileName))
	must(t, err)
	update(t, c, func(tx *Tx) { fill(tx, "a"); tx.Pend("a", reason.Reason{}); tx.Unpend("b"); tx.Meta().Origin = 1 })
	if err := c.Update(func(tx *Tx) error { fill(tx, "b"); tx.SetIntents("", nil); return refused }); err != refused {
		t.Errorf("got %v", err)
	}
	if after, err := os.ReadFile(filepath.Join(c.dir, fileName)); err != nil || !bytes.Equal(before, after) {
		t.Errorf("the file changed (%v)", err)
	}
	update(t, c, func(tx *Tx) {
		if got := tx.Intents(""); string(got) != "steps" {
			t.Errorf("the intents are %q", got)
		}
	})
}
