//go:build unix

package sim

import (
	"os"
	"path/filepath"
	"slices"
)

var openFileMoves = []move{
	{8, (*world).openSomething},
	{5, func(w *world, _ *machine) { w.withOpenFile(w.appendTo) }},
	{3, func(w *world, _ *machine) { w.withOpenFile(w.closeFile) }},
}

// openSomething has a program open a file for appending.
func (w *world) openSomething(m *machine) {
	d := w.disk(m)
	w.onDisk(m, func(p string) bool { return d[p].kind == file }, func(p string) { w.openFile(m, p) })
}

func (w *world) openFile(m *machine, p string) *os.File {
	w.logf("%v opens %s", m, p)
	w.counts["files held open"]++
	opened, err := os.OpenFile(filepath.Join(m.dir, p), os.O_WRONLY|os.O_APPEND, 0)
	w.must(err)
	m.open = append(m.open, opened)
	return opened
}

// withOpenFile runs do on one of the files that are open anywhere, if there is any.
func (w *world) withOpenFile(do func(*machine, *os.File)) {
	if busy := slices.DeleteFunc(slices.Clone(w.machines), func(m *machine) bool { return len(m.open) == 0 }); len(busy) > 0 {
		m := pick(w, busy...)
		do(m, pick(w, m.open...))
	}
}

// nameOf returns where in the folder an open file is now, or "" if it is nowhere.
func (w *world) nameOf(m *machine, opened *os.File) string {
	info, err := opened.Stat()
	w.must(err)
	for _, p := range w.disk(m).paths() {
		if named, err := os.Lstat(filepath.Join(m.dir, p)); err == nil && os.SameFile(info, named) {
			return p
		}
	}
	return ""
}

// appendTo is an edit of the file under the name that it has by now.
func (w *world) appendTo(m *machine, opened *os.File) {
	p, more := w.nameOf(m, opened), w.fresh()+"\n"
	old := w.disk(m)[p]
	next := entry{file, old.text + more}
	w.logf("%v appends to the open file, making %v %s", m, next.at(p), next.brief())
	w.counts["writes to open files"]++
	w.displaced(m, p, old, next)
	_, err := opened.WriteString(more)
	w.must(err, os.Chtimes(filepath.Join(m.dir, p), w.now(m), w.now(m)))
	w.wrote(m, p, next)
}

func (w *world) closeFile(m *machine, opened *os.File) {
	w.logf("%v closes the file that it opened as %s", m, opened.Name()[len(m.dir)+1:])
	m.open = slices.DeleteFunc(m.open, func(other *os.File) bool { return other == opened })
	w.must(opened.Close())
}

// closeNameless ends the programs whose files the user has just taken out of the folder.
func (w *world) closeNameless(m *machine) {
	for _, opened := range slices.Clone(m.open) {
		if w.nameOf(m, opened) == "" {
			w.closeFile(m, opened)
		}
	}
}

// checkOpenFiles checks that whatever a program writes next will be in the folder.
func (w *world) checkOpenFiles(m *machine) {
	for _, opened := range m.open {
		if w.nameOf(m, opened) == "" {
			w.failf(staysOpen, "the file that %v opened as %s has no name there", m, opened.Name()[len(m.dir)+1:])
		}
	}
}
