//go:build unix

package sim

import (
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zeebo/blake3"
)

const metaDir = ".episync"

// kind is spelt as Inspect spells it.
type kind string

const (
	file      kind = "file"
	directory kind = "directory"
	symlink   kind = "symlink"
	deletion  kind = "deletion"
)

// entry is what a user sees at a path.
type entry struct {
	kind kind
	text string // a file's bytes or a link's target
}

// fact is a content at a path, whoever wrote it and however often.
type fact struct {
	path string
	kind kind
	hash [32]byte
}

func (f fact) String() string { return fmt.Sprintf("%s %s %x", f.kind, f.path, f.hash[:4]) }

func (e entry) at(path string) fact {
	if e.kind == directory {
		return fact{path: path, kind: directory}
	}
	return fact{path, e.kind, blake3.Sum256([]byte(e.text))}
}

// line is the unit of a user's work, since a merge keeps lines and not texts.
type line struct{ path, text string }

func (e entry) lines(path string) (lines []line) {
	for text := range strings.FieldsSeq(e.text) {
		if !strings.HasPrefix(text, "=") {
			lines = append(lines, line{path, text})
		}
	}
	return lines
}

var copyTag = regexp.MustCompile(`\.conflict-[A-Za-z0-9_-]+-[0-9a-f]{8,}`)

// owners returns the paths whose content the entry at p may show: its own, and those that it is
// named as a conflict copy of.
func owners(p string) []string {
	dir, name := path.Split(p)
	all := []string{p}
	for _, tag := range copyTag.FindAllStringIndex(name, -1) {
		all = append(all, dir+name[:tag[0]]+name[tag[1]:])
	}
	return all
}

func within(p, dir string) bool { return dir == "." || p == dir || strings.HasPrefix(p, dir+"/") }

func related(p, q string) bool { return within(p, q) || within(q, p) }

// disk is a folder's entries by path.
type disk map[string]entry

func readDisk(root string) (disk, error) {
	d := disk{}
	return d, filepath.WalkDir(root, func(full string, found fs.DirEntry, err error) error {
		if err != nil || full == root {
			return err
		}
		e := entry{kind: directory}
		switch {
		case found.Name() == metaDir:
			return fs.SkipDir
		case found.Type() == fs.ModeSymlink:
			e.kind = symlink
			e.text, err = os.Readlink(full)
		case !found.IsDir():
			var data []byte
			data, err = os.ReadFile(full)
			e = entry{file, string(data)}
		}
		d[full[len(root)+1:]] = e
		return err
	})
}

func (d disk) paths() []string { return slices.Sorted(maps.Keys(d)) }

// under lists p and what lies in it.
func (d disk) under(p string) []string {
	return slices.DeleteFunc(d.paths(), func(other string) bool { return !within(other, p) })
}

// shown returns the facts and the lines that can be found on the disks, in conflict copies too.
func shown(disks ...disk) (facts set[fact], lines set[line]) {
	facts, lines = set[fact]{}, set[line]{}
	for _, d := range disks {
		for p, e := range d {
			for _, owner := range owners(p) {
				facts[e.at(owner)] = true
				for _, l := range e.lines(owner) {
					lines[l] = true
				}
			}
		}
	}
	return facts, lines
}

func (d disk) String() string {
	var b strings.Builder
	for _, p := range d.paths() {
		fmt.Fprintf(&b, "\n\t%v %s", d[p].at(p), d[p].brief())
	}
	return b.String()
}

func (e entry) brief() string {
	var texts []string
	for _, l := range e.lines("") {
		texts = append(texts, l.text)
	}
	return strings.Join(texts, ",")
}

// copyTree copies as a backup does, with modes and mtimes. It leaves out sockets, and whatever is in
// its way already.
func copyTree(from, to string) error {
	return filepath.WalkDir(from, func(full string, found fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target := to + full[len(from):]
		info, err := found.Info()
		if _, absent := os.Lstat(target); err != nil || absent == nil {
			return err
		}
		switch found.Type() {
		case fs.ModeDir:
			return os.Mkdir(target, info.Mode().Perm())
		case fs.ModeSymlink:
			text, err := os.Readlink(full)
			return cmp.Or(err, os.Symlink(text, target))
		case 0:
			data, err := os.ReadFile(full)
			return cmp.Or(err, os.WriteFile(target, data, info.Mode().Perm()), os.Chtimes(target, info.ModTime(), info.ModTime()))
		}
		return nil
	})
}

// emptyDir removes the entries of dir, but for one.
func emptyDir(dir, but string) error {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if e.Name() != but {
			err = cmp.Or(err, os.RemoveAll(filepath.Join(dir, e.Name())))
		}
	}
	return err
}
