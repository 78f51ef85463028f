package unit

import (
	"bytes"
	"iter"
	"maps"
	"slices"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// files maps paths to texts. A path that ends in a slash is a directory, and those above a path go
// without saying.
type files map[string]string

func (f files) with(more files) files {
	all := maps.Clone(f)
	for path, text := range more {
		if all[path] = text; text == "-" {
			delete(all, path)
		}
	}
	return all
}

func (f files) manifest() (m Manifest) {
	dirs := map[item.Path]bool{item.Root: true}
	for name, text := range f {
		path := item.Path(strings.TrimSuffix(name, "/"))
		for dir := item.Path(name).Dir(); dir != item.Root; dir = dir.Dir() {
			dirs[dir] = true
		}
		if !dirs[path] {
			content := item.Content{Kind: item.File, Hash: item.HashOf([]byte(text))}
			m = append(m, Entry{Path: path, Record: reconcile.Record{Content: content, Mode: 0o644, Stat: reconcile.Stat{Size: int64(len(text))}}})
		}
	}
	for dir := range dirs {
		m = append(m, Entry{Path: dir, Record: reconcile.Record{Content: item.Content{Kind: item.Directory}, Mode: 0o755, Stat: reconcile.Stat{Mode: 0o755}}})
	}
	m.Sort()
	return m
}

func (f files) meaning(t *testing.T) Meaning {
	m := f.manifest()
	meaning, err := LayoutOf("u", m).Meaning(m, func(e Entry) ([]byte, error) { return []byte(f[string(e.Path)]), nil })
	if err != nil {
		t.Fatal(err)
	}
	return meaning
}

// index returns one of version 2 with a single path.
func index(path string, id, stat byte) string {
	entry := slices.Concat(bytes.Repeat([]byte{stat}, 24), []byte{0, 0, 0x81, 0xa4}, bytes.Repeat([]byte{stat}, 12), bytes.Repeat([]byte{id}, 20), []byte{0, byte(len(path))}, []byte(path))
	return "DIRC\x00\x00\x00\x02\x00\x00\x00\x01" + string(entry) + strings.Repeat("\x00", 8-len(entry)%8) + strings.Repeat(string(rune(stat)), 20)
}

var repository = files{"HEAD": "ref: refs/heads/main\n", "objects/aa/1": "one", "refs/heads/main": "1111\n", "index": index("f", 1, 1), "config": "c"}

func describe(changes []Change) string {
	var words []string
	for _, c := range changes {
		words = append(words, [...]string{reconcile.Put: "+", reconcile.Remove: "-", reconcile.SetMode: "="}[c.Step("u").Action()]+string(c.New.Path))
	}
	return strings.Join(words, " ")
}

// table is a catalog in memory.
type table map[item.Path]reconcile.Row

func (t table) Get(path item.Path) reconcile.Row {
	row := t[path]
	row.Path = path
	return row
}

func (t table) Under(dir item.Path) iter.Seq[reconcile.Row] {
	return func(yield func(reconcile.Row) bool) {
		for _, path := range slices.Sorted(maps.Keys(t)) {
			if path != dir && path.Within(dir) && !yield(t.Get(path)) {
				return
			}
		}
	}
}

func (t table) ChildrenFrom(item.Path, string) iter.Seq[reconcile.Row] {
	return slices.Values([]reconcile.Row(nil))
}

type keeper bool

func (k keeper) Keeps(item.Path, bool) bool { return bool(k) }
