package tree

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/disk"
)

// unitWalk lists a unit, and reads no content.
type unitWalk struct {
	tree *Tree
	look UnitLook
	// trusting takes the word of a racy record too.
	trusting bool
	last     unit.Layout

	top disk.Stat

	mu                sync.Mutex
	entries           unit.Manifest // one that is unread has only its kind
	unread            map[item.Path]bool
	ignored, unlisted []item.Path
	next              []unitDir
}

// unitDir is a directory of a unit, with the rules outside it.
type unitDir struct {
	path  item.Path
	rules *Rules
}

func (w *unitWalk) run(ctx context.Context) error {
	top, err := w.tree.Root.Walk(string(w.look.Top))
	if err != nil {
		return err
	}
	defer top.Close()
	if w.top, err = top.Self(); err != nil {
		return err
	}
	w.entries, w.unread = make(unit.Manifest, 0, len(w.look.Last)+16), map[item.Path]bool{}
	w.last = unit.LayoutOf(w.look.Name, w.look.Last)
	w.next = []unitDir{{item.Root, w.look.Rules}}
	w.add([]unit.Entry{w.entry(nil, item.Root, w.top)})
	for len(w.next) > 0 {
		level, errs := w.next, make([]error, len(w.next))
		w.next = nil
		parallel.For(len(level), runtime.GOMAXPROCS(0), func(_, i int) {
			if errs[i] = w.list(top, level[i]); Missing(errs[i]) {
				errs[i] = reason.Changing
			}
			errs[i] = At(level[i].path, errs[i])
		})
		if err := cmp.Or(ctx.Err(), cmp.Or(errs...)); err != nil {
			return err
		}
	}
	w.entries.Sort()
	return nil
}

func (w *unitWalk) list(top *disk.Dir, d unitDir) error {
	full := unit.Within(w.look.Top, d.path)
	if w.look.Watch != nil {
		w.look.Watch(string(full))
	}
	dir, err := top.Walk(string(d.path))
	if err != nil {
		return err
	}
	defer dir.Close()
	names, err := dir.Names()
	if _, has := slices.BinarySearch(names, ignore.FileName); has && d.rules != nil {
		var inside Rules
		inside, err = d.rules.Enter(dir, full)
		d.rules = &inside
	}
	if err != nil {
		return err
	}
	entries := make([]unit.Entry, 0, len(names))
	var dirs []unitDir
	var ignored, unlisted []item.Path
	byName := w.look.Brisk && w.last.Role(d.path) == unit.Object
	for _, name := range names {
		path := d.path.Join(name)
		if byName && !w.look.Touched.Covers(path) {
			if last := w.look.Last.Find(path); last.Record.Kind == item.File && !last.Record.Racy && !last.Stays {
				entries = append(entries, last)
				continue
			}
		}
		stat, err := dir.Stat(name)
		inFolder, isDir := full.Join(name), stat.Kind == disk.Directory
		switch {
		case err != nil:
			return err
		case stat.Kind == disk.Absent || !isDir && IsLog(dir, name):
		case KindOf(stat) == 0 || item.Reserved(name):
			unlisted = append(unlisted, path)
		case d.rules != nil && (isDir || !unit.IsLitter(name)) && d.rules.Match(inFolder, isDir) != reconcile.ByNobody:
			ignored = append(ignored, path)
		case isDir && (stat.Device != w.top.Device || dir.IsMountPoint(name)):
			return AnotherDisk(inFolder)
		case len(inFolder) > item.MaxPathBytes || len(name) > item.MaxNameBytes || strings.Count(string(inFolder), "/") >= item.MaxDepth:
			return inFolder.Check()
		default:
			if entries = append(entries, w.entry(dir, path, stat)); isDir {
				dirs = append(dirs, unitDir{path, d.rules})
			}
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.next, w.ignored = append(w.next, dirs...), append(w.ignored, ignored...)
	w.unlisted = append(w.unlisted, slices.Concat(unlisted, ignored)...)
	if w.add(entries); len(w.entries) > unit.MaxEntries {
		return unit.ErrTooLarge
	}
	return nil
}

// entry returns the last entry at path if its record still holds. Otherwise it is marked as Racy.
func (w *unitWalk) entry(dir *disk.Dir, path item.Path, stat disk.Stat) unit.Entry {
	last := w.look.Last.Find(path)
	last.Record.Racy = last.Record.Racy && !w.trusting
	if w.tree.Vouches(last.Record, dir, path.Name(), stat) {
		return last
	}
	return unit.Entry{Path: path, Record: reconcile.Record{Content: item.Content{Kind: KindOf(stat)}, Racy: true}}
}

func (w *unitWalk) add(entries []unit.Entry) {
	for _, e := range entries {
		if e.Record.Racy {
			w.unread[e.Path] = true
		}
	}
	w.entries = append(w.entries, entries...)
}

// obstacle says why what the walk has found is not a whole unit at rest.
func (w *unitWalk) obstacle(layout unit.Layout) error {
	slices.Sort(w.ignored)
	paths := slices.Clone(w.ignored)
	for _, e := range w.entries {
		if w.unread[e.Path] || w.look.Identity == (item.Hash{}) { // no manifest that has an identity has a lock
			paths = append(paths, e.Path)
		}
	}
	for i, path := range paths {
		switch role := layout.Role(path); {
		case role == unit.Locks:
			return reason.Locked.Because("its program is using it; if none is running, remove %s", unit.Within(w.look.Top, path))
		case i < len(w.ignored) && role != unit.Stays:
			return PartlyIgnored(unit.Within(w.look.Top, path))
		}
	}
	return nil
}

// PartlyIgnored returns the failure of a unit that holds path, which is ignored here.
func PartlyIgnored(path item.Path) error {
	return reason.PartlyIgnored.Because("it is synced whole, but a rule here ignores %s; ignore all of it or none, or put its name after a ! in %s", path, unit.RulesName)
}

// AnotherDisk returns the failure of a unit that has a mount point at path.
func AnotherDisk(path item.Path) error {
	return fmt.Errorf("it is synced whole, but another disk lies at %s; to sync it file by file, put its name after a ! in %s", path, unit.RulesName)
}
