package tree

import (
	"cmp"
	"context"
	"errors"
	"io"
	"runtime"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/disk"
)

// UnitLook is one look at a unit.
type UnitLook struct {
	Top  item.Path
	Name string // by which its program knows it, which a conflict copy's is not
	// Last has the records that may spare a read, and Identity is that of Last, if it is known.
	Last     unit.Manifest
	Identity item.Hash
	Rules    *Rules           // those outside the unit; nil ignores nothing
	Watch    func(dir string) // is told of each directory before it is listed; may be nil
	// Brisk takes a repository's known objects as they were, if they still have their names. Git never
	// rewrites one, and only moves its time. Those in Touched are looked at all the same.
	Brisk   bool
	Touched item.Scope // from the unit's top
}

// UnitSight is a unit as it was at one moment.
type UnitSight struct {
	Manifest unit.Manifest
	Layout   unit.Layout
	Record   reconcile.Record
	// Same is set if the manifest is the last one in every way.
	Same bool
	// Files and Dirs have been written since then, and may not be durable yet.
	Files, Dirs []string
	// Unlisted are in it, and can be no entries: sockets, for example.
	Unlisted []item.Path
}

// LookAtUnit reads what has changed in a unit. It fails unless nothing moved meanwhile, no lock of its
// program stood, and nothing in it is ignored.
func (t *Tree) LookAtUnit(ctx context.Context, look UnitLook) (sight UnitSight, err error) {
	first := unitWalk{tree: t, look: look}
	if err := first.run(ctx); err != nil {
		return sight, err
	}
	m := first.entries
	sight.Manifest, sight.Layout, sight.Unlisted = m, unit.LayoutOf(look.Name, m), first.unlisted
	if err := first.obstacle(sight.Layout); err != nil {
		return sight, err
	}
	sight.Same = len(m) == len(look.Last) && len(first.unread) == 0
	if err := t.readEntries(ctx, look, sight.Layout, m, first.unread); err != nil {
		return sight, err
	}
	moved := sight.compare(look)
	identity := look.Identity
	if identity == (item.Hash{}) || moved && !sight.Layout.SameMeaning(look.Last, m) {
		var meaning unit.Meaning
		meaning, err = sight.Layout.Meaning(m, func(e unit.Entry) ([]byte, error) { return t.readEntry(look.Top, e) })
		identity, m[0].Lacks = meaning.Identity, meaning.Lacks
	} else {
		m[0].Lacks = look.Last.Find(item.Root).Lacks
	}
	if err == nil && moved {
		again := unitWalk{tree: t, look: UnitLook{Top: look.Top, Name: look.Name, Last: m, Rules: look.Rules, Brisk: true}, trusting: true}
		if err = again.run(ctx); Missing(err) || err == nil && (len(again.unread) > 0 || len(again.entries) != len(m)) {
			err = reason.Changing
		}
	}
	sight.Record = m.Record(identity)
	sight.Record.Stat.Inode = first.top.Inode
	return sight, err
}

// compare notes what has been written since the last look, and reports whether anything has come,
// gone or changed.
func (s *UnitSight) compare(look UnitLook) (moved bool) {
	for old, now := range look.Last.Beside(s.Manifest) {
		if old.Record.Content == now.Record.Content {
			continue
		}
		path := unit.Within(look.Top, now.Path)
		if moved, s.Dirs = true, append(s.Dirs, string(path.Dir())); now.Record.Kind == item.File {
			s.Files = append(s.Files, string(path))
		}
	}
	return moved
}

// readEntries completes the entries of m that no record vouches for.
func (t *Tree) readEntries(ctx context.Context, look UnitLook, layout unit.Layout, m unit.Manifest, unread map[item.Path]bool) error {
	if len(unread) == 0 {
		return nil
	}
	clock, _ := disk.Now(t.Scratch) // without it every file is read again next time
	var entries []*unit.Entry
	for i := range m {
		if unread[m[i].Path] {
			entries = append(entries, &m[i])
		}
	}
	cursors := make([]*Cursor, runtime.GOMAXPROCS(0))
	for i := range cursors {
		cursors[i] = t.Cursor()
		defer cursors[i].Close()
	}
	errs := make([]error, len(entries))
	parallel.For(len(entries), len(cursors), func(worker, i int) {
		e, path := entries[i], unit.Within(look.Top, entries[i].Path)
		dir, err := cursors[worker].Parent(path)
		var sight Sight
		if err == nil {
			sight, err = Look(ctx, dir, path.Name())
		}
		if Missing(err) || errors.Is(err, disk.ErrNotFile) || err == nil && sight.Kind != e.Record.Kind {
			err = reason.Changing
		}
		seen := t.Seen(sight)
		seen.Racy = seen.Kind != item.Directory && (clock == 0 || t.Racy(sight.Stat, clock))
		*e, errs[i] = layout.Observe(look.Last.Find(e.Path), seen), At(e.Path, err)
	})
	return cmp.Or(errs...)
}

// At adds to a failure the entry of a unit that it concerns.
func At(entry item.Path, err error) error {
	if err == nil || entry == item.Root || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	why := reason.Of(err)
	return why.Code.Because("%s: %s", entry, why)
}

// readEntry returns the bytes that an entry's record describes. It goes by their hash, and not by the times.
func (t *Tree) readEntry(top item.Path, e unit.Entry) ([]byte, error) {
	cursor := t.Cursor()
	defer cursor.Close()
	file, err := t.OpenHolder(cursor, []Holder{{Path: unit.Within(top, e.Path), Record: e.Record, Object: true}})
	if err != nil {
		return nil, reason.Changing
	}
	defer file.Close()
	data := make([]byte, file.Stat.Size)
	if _, err := file.ReadAt(data, 0); err != nil && err != io.EOF {
		return nil, At(e.Path, err)
	}
	if item.HashOf(data) != e.Record.Hash {
		return nil, reason.Changing
	}
	return data, nil
}
