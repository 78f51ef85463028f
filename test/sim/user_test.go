//go:build unix

package sim

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const (
	mergeSuffix = ".md"
	mergeSlots  = 4
)

func (w *world) fresh() string {
	w.serial++
	return fmt.Sprint("t", w.serial)
}

// put makes p hold e, in place of whatever is in the way. A file is written in place.
func (w *world) put(m *machine, p string, e entry) {
	if !w.canWrite(m, p) {
		return
	}
	full, old := filepath.Join(m.dir, p), w.makeRoom(m, p, e)
	w.logf("%v writes %v %s", m, e.at(p), e.brief())
	switch e.kind {
	case file:
		w.must(os.WriteFile(full, []byte(e.text), 0o644), os.Chtimes(full, w.now(m), w.now(m)))
	case symlink:
		w.must(os.Symlink(e.text, full))
	case old.kind:
		return
	default:
		w.must(os.Mkdir(full, 0o755))
	}
	w.wrote(m, p, e)
}

func (w *world) write(m *machine, p, text string) { w.put(m, p, entry{file, text + "\n"}) }

// makeRoom readies p for next, and returns the file or directory that may stay there.
func (w *world) makeRoom(m *machine, p string, next entry) entry {
	d := w.disk(m)
	if dir := path.Dir(p); dir != "." && d[dir].kind != directory {
		w.put(m, dir, entry{kind: directory})
		return entry{}
	}
	switch old := d[p]; {
	case old.kind == next.kind && old.kind == file:
		w.displaced(m, p, old, next)
		return old
	case old.kind == next.kind && old.kind == directory:
		return old
	case old.kind != "":
		w.remove(m, p)
	}
	return entry{}
}

func (w *world) remove(m *machine, p string) {
	w.logf("%v removes %s", m, p)
	d := w.disk(m)
	for _, inner := range d.under(p) {
		w.displaced(m, inner, d[inner], entry{})
	}
	w.must(os.RemoveAll(filepath.Join(m.dir, p)))
	w.closeNameless(m)
}

func (w *world) rename(m *machine, from, to string) {
	if related(from, to) || !w.canWrite(m, to) {
		return
	}
	d := w.disk(m)
	if m.amidSteps() && d[from].kind == directory {
		return
	}
	if w.makeRoom(m, to, d[from]).kind == directory {
		w.remove(m, to)
	}
	w.logf("%v renames %s to %s", m, from, to)
	w.counts["renames of a "+string(d[from].kind)]++
	for _, inner := range d.under(from) {
		w.displaced(m, inner, d[inner], entry{})
		w.wrote(m, to+inner[len(from):], d[inner])
	}
	w.mv(m, from, to)
}

// mv renames, or between two disks copies and removes.
func (w *world) mv(m *machine, from, to string) {
	from, to = filepath.Join(m.dir, from), filepath.Join(m.dir, to)
	if err := os.Rename(from, to); errors.Is(err, syscall.EXDEV) {
		w.must(os.RemoveAll(to), copyTree(from, to), os.RemoveAll(from))
	} else {
		w.must(err)
	}
	w.closeNameless(m)
}

// swap lets two entries trade names, whatever their kinds. No scan comes in between.
func (w *world) swap(m *machine, p, q string) {
	before, after := w.disk(m), disk{}
	if m.amidSteps() && (before[p].kind == directory || before[q].kind == directory) {
		return
	}
	w.logf("%v swaps %s and %s", m, p, q)
	w.counts["swaps"]++
	for _, names := range [][2]string{{p, q}, {q, p}} {
		for _, inner := range before.under(names[0]) {
			after[names[1]+inner[len(names[0]):]] = before[inner]
		}
	}
	for _, inner := range slices.Concat(before.under(p), before.under(q)) {
		// As in makeRoom, an entry of another kind does not replace the old one but follows its removal.
		if next := after[inner]; next.kind != before[inner].kind || next.kind == symlink {
			w.displaced(m, inner, before[inner], entry{})
		} else if next.kind == file {
			w.displaced(m, inner, before[inner], next)
		}
	}
	for _, inner := range after.paths() {
		w.wrote(m, inner, after[inner])
	}
	aside := p + ".aside"
	w.mv(m, p, aside)
	w.mv(m, q, p)
	w.mv(m, aside, q)
}

// edit writes a text that nobody has written before. In a file that is merged, only one line is new.
func (w *world) edit(m *machine, p string) {
	if !strings.HasSuffix(p, mergeSuffix) {
		w.write(m, p, w.fresh())
		return
	}
	lines := strings.Fields(w.disk(m)[p].text)
	if len(lines) != 2*mergeSlots {
		lines = nil
		for i := range 2 * mergeSlots {
			lines = append(lines, fmt.Sprint("=", i))
		}
	}
	lines[2*w.rand.IntN(mergeSlots)] = w.fresh()
	w.write(m, p, strings.Join(lines, "\n"))
}

// onDisk runs do on one of the paths that match, if there is any.
func (w *world) onDisk(m *machine, match func(string) bool, do func(string)) {
	if paths := slices.DeleteFunc(w.disk(m).paths(), func(p string) bool { return p == w.mountPoint || !match(p) }); len(paths) > 0 {
		do(pick(w, paths...))
	}
}

func anywhere(string) bool { return true }

func isCopy(p string) bool { return len(owners(p)) > 1 }

func (w *world) editSomething(m *machine) { w.edit(m, pick(w, w.names...)) }

func (w *world) removeSomething(m *machine) {
	w.onDisk(m, anywhere, func(p string) { w.remove(m, p) })
}

func (w *world) renameSomething(m *machine) {
	w.onDisk(m, anywhere, func(p string) { w.rename(m, p, pick(w, w.names...)) })
}

// renameADirectory gives a directory the name of one that users work in.
func (w *world) renameADirectory(m *machine) {
	d := w.disk(m)
	w.onDisk(m, func(p string) bool { return d[p].kind == directory }, func(p string) {
		if to := path.Dir(pick(w, w.names...)); to != "." && to != w.mountPoint {
			w.rename(m, p, to)
		}
	})
}

func (w *world) swapSomething(m *machine) {
	w.onDisk(m, func(p string) bool { return !isCopy(p) }, func(p string) {
		w.onDisk(m, func(q string) bool { return !isCopy(q) && !related(p, q) }, func(q string) { w.swap(m, p, q) })
	})
}

// writeOddly makes a link, an empty directory, or a text that others write too.
func (w *world) writeOddly(m *machine) {
	w.put(m, pick(w, w.names...), pick(w, entry{symlink, w.fresh()}, entry{kind: directory}, entry{file, "=same\n"}, entry{kind: file}))
}

// settleByHand removes, renames or edits a conflict copy.
func (w *world) settleByHand(m *machine) {
	w.onDisk(m, isCopy, func(p string) {
		w.counts["copies settled by hand"]++
		switch w.rand.IntN(4) {
		case 0:
			w.remove(m, p)
		case 1:
			w.rename(m, p, owners(p)[1])
		case 2:
			w.rename(m, p, pick(w, w.names...))
		default:
			w.edit(m, p)
		}
	})
}
