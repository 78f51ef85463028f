package rig

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Path returns where a slash-separated path of the folder is.
func (r *Replica) Path(name string) string { return filepath.Join(r.Dir, filepath.FromSlash(name)) }

// Write makes a file and its directories.
func (r *Replica) Write(name, content string) {
	r.T.Helper()
	Check(r.T, os.MkdirAll(filepath.Dir(r.Path(name)), 0o755))
	Check(r.T, os.WriteFile(r.Path(name), []byte(content), 0o644))
}

// Read returns a file's content.
func (r *Replica) Read(name string) string {
	r.T.Helper()
	content, err := os.ReadFile(r.Path(name))
	Check(r.T, err)
	return string(content)
}

// Remove removes files and whole directories.
func (r *Replica) Remove(names ...string) {
	r.T.Helper()
	for _, name := range names {
		Check(r.T, os.RemoveAll(r.Path(name)))
	}
}

// Rename moves a file or directory within the folder.
func (r *Replica) Rename(from, to string) {
	r.T.Helper()
	Check(r.T, os.Rename(r.Path(from), r.Path(to)))
}

// Exists reports whether anything has the name.
func (r *Replica) Exists(name string) bool {
	_, err := os.Lstat(r.Path(name))
	return err == nil
}

// Has reports whether a file exists with that content.
func (r *Replica) Has(name, content string) bool {
	found, err := os.ReadFile(r.Path(name))
	return err == nil && string(found) == content
}

// Want ends the test unless the file has that content.
func (r *Replica) Want(name, content string) {
	r.T.Helper()
	if found := r.Read(name); found != content {
		r.T.Fatalf("%s: %s holds %.100q, want %.100q", r.Name, name, found, content)
	}
}

// WantGone ends the test if one of the names exists.
func (r *Replica) WantGone(names ...string) {
	r.T.Helper()
	for _, name := range names {
		if r.Exists(name) {
			r.T.Fatalf("%s: %s exists", r.Name, name)
		}
	}
}

// Entry is what a Tree knows of a path.
type Entry struct {
	Mode fs.FileMode
	// Content is a link's target, or the Digest of a file's bytes.
	Content string
}

// Digest returns short content as it is, and a hash of anything longer.
func Digest(content string) string {
	if len(content) <= 100 {
		return content
	}
	return fmt.Sprintf("%d bytes, sha256 %x", len(content), sha256.Sum256([]byte(content)))
}

// Tree describes a folder without its .episync directories, by slash-separated path.
type Tree map[string]Entry

// Tree reads the folder. What vanishes meanwhile is left out, so it can be polled.
func (r *Replica) Tree() Tree {
	r.T.Helper()
	tree := Tree{}
	Check(r.T, filepath.WalkDir(r.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".episync" && entry.IsDir() {
			return fs.SkipDir
		}
		if err == nil && path != r.Dir {
			var found Entry
			if found, err = describe(path); err == nil {
				tree[filepath.ToSlash(path[len(r.Dir)+1:])] = found
			}
		}
		if os.IsNotExist(err) {
			return nil
		}
		return err
	}))
	return tree
}

func describe(path string) (Entry, error) {
	info, err := os.Lstat(path)
	switch {
	case err != nil:
		return Entry{}, err
	case info.Mode().IsRegular():
		content, err := os.ReadFile(path)
		return Entry{info.Mode(), Digest(string(content))}, err
	case info.Mode()&fs.ModeSymlink != 0:
		target, err := os.Readlink(path)
		return Entry{fs.ModeSymlink, target}, err
	}
	return Entry{Mode: info.Mode()}, nil
}

// Diff lists the paths at which two trees differ. It is empty if they are equal.
func (a Tree) Diff(b Tree) string {
	all := maps.Clone(a)
	maps.Copy(all, b)
	var lines strings.Builder
	for _, path := range slices.Sorted(maps.Keys(all)) {
		if a.show(path) != b.show(path) {
			fmt.Fprintf(&lines, "%q: %s, against %s\n", path, a.show(path), b.show(path))
		}
	}
	return lines.String()
}

func (a Tree) show(path string) string {
	if entry, found := a[path]; found {
		return fmt.Sprintf("%v %q", entry.Mode, entry.Content)
	}
	return "nothing"
}

// WantTree ends the test unless the folder is as described.
func (r *Replica) WantTree(want Tree) {
	r.T.Helper()
	if diff := r.Tree().Diff(want); diff != "" {
		r.T.Fatalf("%s differs from what it should hold:\n%.4000s", r.Name, diff)
	}
}

// Same ends the test unless all the folders have the same names, modes, contents and links.
func Same(first *Replica, others ...*Replica) {
	first.T.Helper()
	want := first.Tree()
	for _, other := range others {
		if diff := want.Diff(other.Tree()); diff != "" {
			first.T.Fatalf("%s against %s:\n%.4000s", first.Name, other.Name, diff)
		}
	}
}
