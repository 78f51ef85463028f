package history

import (
	"cmp"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openDir(t *testing.T, path string) *disk.Dir {
	dir, err := disk.OpenRoot(path)
	must(t, err)
	t.Cleanup(func() { dir.Close() })
	return dir
}

func newEmpty(t *testing.T) *History {
	return &History{Dir: openDir(t, t.TempDir()), Scratch: openDir(t, t.TempDir())}
}

func hash(text string) item.Hash { return item.HashOf([]byte(text)) }

// keep stores text as an install would have, as the entry p.
func keep(h *History, tx *catalog.Tx, p catalog.Past, text string) error {
	p.Content, p.Name = content(text), NewName(hash(text))
	tx.Remember(p)
	h.Describe([]catalog.Past{p})
	return h.write(p.Name, false, func(draft *disk.Handle) error {
		_, err := draft.WriteAt([]byte(text), 0)
		return cmp.Or(err, draft.SetMTime(p.MTime))
	})
}

func filesOf(t *testing.T, h *History) []string {
	names, err := h.Dir.Names()
	must(t, err)
	return slices.DeleteFunc(names, func(name string) bool { return name == listName })
}

func TestNoEntrySharesAFile(t *testing.T) {
	h, tree := newEmpty(t), t.TempDir()
	for _, name := range []string{"original", "equal"} {
		must(t, os.WriteFile(filepath.Join(tree, name), []byte("text"), 0o600))
	}
	must(t, os.Link(filepath.Join(tree, "original"), filepath.Join(tree, "hard link")))
	from := openDir(t, tree)
	for _, name := range []string{"original", "equal"} {
		must(t, h.Take(from, name, NewName(hash("text")), func() error { return nil }))
	}
	must(t, os.WriteFile(filepath.Join(tree, "hard link"), []byte("written since"), 0o600))
	names := filesOf(t, h)
	for _, name := range names {
		if got, err := h.Hash(t.Context(), name); err != nil || got != hash("text") {
			t.Errorf("%s has changed (%v)", name, err)
		}
	}
	if left, _ := from.Names(); len(names) != 2 || !slices.Equal(left, []string{"hard link"}) {
		t.Errorf("history has %q, and the tree %q", names, left)
	}
}

func TestTakeCanBeRefusedAtTheLastMoment(t *testing.T) {
	for _, linked := range []bool{false, true} {
		h, file := newEmpty(t), filepath.Join(t.TempDir(), "f")
		must(t, os.WriteFile(file, []byte("text"), 0o600))
		if linked {
			must(t, os.Link(file, file+"2"))
		}
		refusal := errors.New("a program is opening it")
		err := h.Take(openDir(t, filepath.Dir(file)), "f", NewName(hash("text")), func() error { return refusal })
		if _, missing := os.Stat(file); err != refusal || missing != nil || len(filesOf(t, h)) > 0 {
			t.Errorf("linked %t: got %v, the file gives %v, and history has %q", linked, err, missing, filesOf(t, h))
		}
	}
}

func TestLinesAreReadAsWritten(t *testing.T) {
	for _, p := range []catalog.Past{
		{Name: "a.1", Path: "with space/\"quote\"\n\xff", Content: content("x"), Time: 5, Size: 1, MTime: -7, Mode: 0o640, By: "ann"},
		{Name: "b.2", Path: "link", Content: item.Content{Kind: item.Link}, Target: "../a b", Cause: catalog.Removed},
	} {
		line := string(appendLine(nil, p))
		if got, ok := parseLine(line); !ok || !reflect.DeepEqual(got, p) {
			t.Errorf("%q was read as %+v", line, got)
		}
		for torn := range len(line) - 2 {
			if got, ok := parseLine(line[:torn] + "\n"); ok {
				t.Errorf("the torn line %q was read as %+v", line[:torn], got)
			}
		}
	}
}

func TestReindexLosesNoFile(t *testing.T) {
	h, _ := newHistory(t, []past{{"f", "listed", 1, 6}}, catalog.Replaced)
	must(t, h.write(NewName(hash("stray")), false, func(*disk.Handle) error { return nil }))
	h.Describe([]catalog.Past{{Name: NewName(hash("pruned")), Path: "g", Content: content("pruned")}})
	_, rebuilt := newHistory(t, nil, catalog.Replaced)
	must(t, rebuilt.Update(func(tx *catalog.Tx) error { tx.Meta().Unindexed = true; return nil }))
	must(t, h.Reindex(rebuilt))
	got := map[item.Hash]item.Path{}
	must(t, rebuilt.View(func(tx *catalog.Tx) error {
		for p := range tx.History() {
			got[p.Hash] = p.Path
		}
		return nil
	}))
	if want := (map[item.Hash]item.Path{hash("listed"): "f", hash("stray"): item.Root}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
