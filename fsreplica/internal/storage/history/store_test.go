package history

import (
	"os"
	"path/filepath"
	"testing"

	"episync/fsreplica/internal/rules/item"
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

func newStore(t *testing.T) *Store {
	return &Store{Dir: openDir(t, t.TempDir()), Scratch: openDir(t, t.TempDir())}
}

func hash(text string) item.Hash { return item.HashOf([]byte(text)) }

func wantStored(t *testing.T, s *Store, text string) {
	t.Helper()
	file, stat, err := s.Open(hash(text))
	must(t, err)
	defer file.Close()
	got := make([]byte, stat.Size)
	if _, err := file.ReadAt(got, 0); err != nil || string(got) != text {
		t.Errorf("stored %q, want %q (%v)", got, text, err)
	}
}

func wantEmpty(t *testing.T, dir *disk.Dir) {
	t.Helper()
	if names, err := dir.Names(); err != nil || len(names) > 0 {
		t.Errorf("left %q (%v)", names, err)
	}
}

func TestPut(t *testing.T) {
	s := newStore(t)
	for text, durable := range map[string]bool{"quick": false, "durable": true} {
		if s.Has(hash(text)) {
			t.Errorf("%q is there already", text)
		}
		must(t, s.Put([]byte(text), durable))
		wantStored(t, s, text)
	}
	wantEmpty(t, s.Scratch)
}

func TestTakeRemovesEveryEqualFromTheTree(t *testing.T) {
	s, tree := newStore(t), t.TempDir()
	for _, name := range []string{"original", "equal"} {
		must(t, os.WriteFile(filepath.Join(tree, name), []byte("text"), 0o600))
	}
	must(t, os.Link(filepath.Join(tree, "original"), filepath.Join(tree, "hard link")))
	from := openDir(t, tree)
	for i, name := range []string{"original", "hard link", "equal"} {
		if first, err := s.Take(from, name, hash("text")); err != nil || first != (i == 0) {
			t.Errorf("%s: first is %t, error %v", name, first, err)
		}
		wantStored(t, s, "text")
	}
	wantEmpty(t, from)
}

func TestTakeKeepsWhicheverEqualIsSound(t *testing.T) {
	for _, order := range [][]string{{"text", "rot!"}, {"rot!", "text"}} {
		s, tree := newStore(t), t.TempDir()
		from := openDir(t, tree)
		for _, text := range order {
			must(t, os.WriteFile(filepath.Join(tree, "f"), []byte(text), 0o600))
			_, err := s.Take(from, "f", hash("text"))
			must(t, err)
		}
		wantStored(t, s, "text")
		wantEmpty(t, from)
	}
}
