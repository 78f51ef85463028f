package tree

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/disk"
)

// Sight is what was found at a path.
type Sight struct {
	item.Content // zero if the path is absent or special
	Stat         disk.Stat
	Target       string
	Mark         sqlite.Mark
	Lent         uint16 // as in reconcile.Seen
}

// KindOf returns the kind of version that would describe an entry, or zero.
func KindOf(stat disk.Stat) item.Kind {
	return [...]item.Kind{disk.File: item.File, disk.Directory: item.Directory, disk.Link: item.Link, disk.Special: 0}[stat.Kind]
}

// Recordable returns the part of stat that a record keeps.
func Recordable(stat disk.Stat) reconcile.Stat {
	if stat.Kind == disk.Directory {
		return reconcile.Stat{Mode: stat.Mode}
	}
	return reconcile.Stat{Size: stat.Size, MTime: stat.MTime, CTime: stat.CTime, Inode: stat.Inode, Mode: stat.Mode}
}

// Seen describes a sight for the rules.
func (t *Tree) Seen(sight Sight) reconcile.Seen {
	traits := t.Volumes.TraitsOf(sight.Stat)
	seen := reconcile.Seen{
		Content: item.Content{Kind: KindOf(sight.Stat), Hash: sight.Hash}, Target: sight.Target,
		Stat: Recordable(sight.Stat), Lent: sight.Lent, Modes: traits.Modes, StableInodes: traits.StableInodes,
	}
	seen.Stat.Log = sight.Mark
	return seen
}

// Unchanged reports whether stat shows no change since the record was made.
func (t *Tree) Unchanged(record reconcile.Record, stat disk.Stat) bool {
	return record.Unchanged(t.Seen(Sight{Stat: stat}))
}

// Vouches reports whether a record describes the entry name of dir, which stat describes, so that its
// content need not be read. For a database that takes a look at its log.
func (t *Tree) Vouches(record reconcile.Record, dir *disk.Dir, name string, stat disk.Stat) bool {
	if record.Racy || !record.Exists() {
		return false
	}
	if stat.Kind != disk.File || !sqlite.Fits(stat.Size) || !isFile(dir, name+sqlite.WAL) {
		return t.Unchanged(record, stat)
	}
	file, err := Open(dir, name)
	if err != nil {
		return false
	}
	defer file.Close()
	return record.Unchanged(t.Seen(file.Sight()))
}

// Racy reports whether an entry could be written again without changing its stat, given the disk's
// clock from before it was read.
func (t *Tree) Racy(stat disk.Stat, clock int64) bool {
	if t.Volumes.TraitsOf(stat).StableInodes {
		return stat.CTime >= clock
	}
	const fatTick, day = 2e9, 86400e9
	return clock-fatTick <= stat.MTime && stat.MTime < clock+day
}

// SameFile reports whether two stats show one file with one content. A rename moves the ctime, so
// that is left out.
func (t *Tree) SameFile(a, b disk.Stat) bool {
	return a.Kind == b.Kind && a.Size == b.Size && a.MTime == b.MTime && (a.Inode == b.Inode || !t.Volumes.TraitsOf(a).StableInodes)
}

// Look reads the entry name of dir.
func Look(ctx context.Context, dir *disk.Dir, name string) (Sight, error) {
	stat, err := dir.Stat(name)
	if err != nil {
		return Sight{}, err
	}
	return Read(ctx, dir, name, stat)
}

// Read is Look for an entry that stat has just described.
func Read(ctx context.Context, dir *disk.Dir, name string, stat disk.Stat) (Sight, error) {
	sight := Sight{Content: item.Content{Kind: KindOf(stat)}, Stat: stat}
	var err error
	switch stat.Kind {
	case disk.Link:
		sight.Target, err = dir.Readlink(name)
		sight.Hash = item.HashOf([]byte(sight.Target))
	case disk.Directory:
		if self, err := dir.Open(name); err == nil {
			sight.Lent = self.Lent()
			self.Close()
		}
	case disk.File:
		var file *File
		if file, err = Open(dir, name); err != nil {
			return Sight{}, err
		}
		defer file.Close()
		sight = file.Sight()
		sight.Lent = file.main.Lent()
		sight.Hash, err = disk.HashFile(ctx, file, sight.Stat.Size, nil)
		err = cmp.Or(file.Disturbed(), err)
	}
	return sight, err
}

// AsRecorded fails unless all that is below dir is as the last scan left it, or is ignored. It reads no content.
func (t *Tree) AsRecorded(rows reconcile.Rows, rules *Rulebook, dir item.Path) error {
	handle, err := t.Root.Walk(string(dir))
	if err != nil {
		return err
	}
	defer handle.Close()
	names, err := handle.Names()
	if err != nil {
		return err
	}
	for row := range rows.ChildrenFrom(dir, "") {
		if _, listed := slices.BinarySearch(names, row.Path.Name()); !listed && row.Record.Exists() && row.Ignored == reconcile.ByNobody {
			return reason.Changed
		}
	}
	for _, name := range names {
		stat, err := handle.Stat(name)
		row, isDir := rows.Get(dir.Join(name)), stat.Kind == disk.Directory
		row.Record.Racy = false
		switch {
		case err != nil:
		case row.Special || !row.Trouble.None() || row.Record.Kind == item.Unit && isDir:
		case !t.Vouches(row.Record, handle, name, stat):
			if by, _ := rules.Match(row.Path, isDir); by == reconcile.ByNobody && !item.Reserved(name) {
				err = reason.Changed
			}
		case isDir && row.Ignored == reconcile.ByNobody:
			err = t.AsRecorded(rows, rules, row.Path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
