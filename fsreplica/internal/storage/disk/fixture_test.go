package disk

import (
	"errors"
	"io"
	"slices"
	"testing"
)

// scratch opens a new, empty directory, and gives its path too.
func scratch(t *testing.T) (*Dir, string) {
	t.Helper()
	path := t.TempDir()
	d, err := OpenRoot(path)
	check(t, err)
	t.Cleanup(func() { d.Close() })
	return d, path
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("got error %v, want %v", got, want)
	}
}

func subdir(t *testing.T, d *Dir, name string) *Dir {
	t.Helper()
	sub, err := d.Ensure(name)
	check(t, err)
	t.Cleanup(func() { sub.Close() })
	return sub
}

// write makes a file, and leaves it open until the test ends.
func write(t *testing.T, d *Dir, name, text string) *Handle {
	t.Helper()
	h, err := d.Create(name, 0o644)
	check(t, err)
	t.Cleanup(func() { h.Close() })
	_, err = h.WriteAt([]byte(text), 0)
	check(t, err)
	return h
}

func put(t *testing.T, d *Dir, name, text string) {
	t.Helper()
	check(t, write(t, d, name, text).Close())
}

func stat(t *testing.T, d *Dir, name string) Stat {
	t.Helper()
	st, err := d.Stat(name)
	check(t, err)
	return st
}

func wantText(t *testing.T, d *Dir, name, want string) {
	t.Helper()
	h, st, err := d.OpenFile(name)
	check(t, err)
	defer h.Close()
	got, err := io.ReadAll(io.NewSectionReader(h, 0, st.Size))
	check(t, err)
	if string(got) != want {
		t.Errorf("%s holds %.40q (%d bytes), want %.40q (%d bytes)", name, got, len(got), want, len(want))
	}
}

func wantNames(t *testing.T, d *Dir, want ...string) {
	t.Helper()
	got, err := d.Names()
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("names are %q, %v; want %q", got, err, want)
	}
}

func link(t *testing.T, d *Dir, name, target string) {
	t.Helper()
	err := d.Symlink(name, target)
	if declined(err) {
		t.Skip("this disk has no links:", err)
	}
	check(t, err)
}

func errorOf[T any](_ T, err error) error { return err }

func openError(_ *Handle, _ Stat, err error) error { return err }
