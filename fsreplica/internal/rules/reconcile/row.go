// Package reconcile holds every rule that can publish, overwrite or delete a file. It touches no
// disk, clock or database.
//
// Three facts describe a path: what the catalog wants there ([Row.View]), what was on disk when it
// was last looked at ([Record]), and what is there now ([Seen]).
//
//   - [StateOf] says how a path stands.
//   - [Observe] says what a scan makes of what it sees.
//   - [Brake] says which deletions are held, and [Deletion] what the others publish.
//   - [Planner] lists the steps that make the disk follow the catalog.
//   - [Displaceable] says whether a step may go on to overwrite or remove what it finds.
//   - [Recover] says what an interrupted step has done.
package reconcile

import (
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/sqlite"
)

// Rows is a catalog, as far as the rules read it.
type Rows interface {
	// Get returns the row at path, which is blank if nothing is known.
	Get(path item.Path) Row
	// Under yields the rows below dir, each directory before its entries.
	Under(dir item.Path) iter.Seq[Row]
	// ChildrenFrom yields the rows directly in dir, in the order of their names, from name on.
	ChildrenFrom(dir item.Path, name string) iter.Seq[Row]
}

// Ignorer says whose rule leaves a path out.
type Ignorer uint8

const (
	ByNobody Ignorer = iota
	ByFolder         // an ignore file
	ByConfig
	AsLog    // it is part of the database beside it
	AsLitter // by its name, unless a member has synced it
)

// Row is all that is known of one path.
type Row struct {
	Path item.Path
	Item item.Item
	// Aux is the auxiliary copy, with Item merged into it.
	Aux    item.Item
	Record Record
	// Copies names the conflict copies of this item that are recorded beside it.
	Copies  []string
	Ignored Ignorer
	Trouble reason.Reason // why the last scan could not describe the path
	Special bool          // a FIFO, socket or device is here
	Fetched bool          // store it, even on demand
	Dormant bool          // the sweep has found the certificate past its first threshold
}

// Record is what was on disk at a path when it was last looked at. It outlives the item.
type Record struct {
	item.Content
	Mode uint16 // as replicated; a disk without modes shows another
	Of   string // for a conflict copy, the name of its item
	Stat Stat

	// Absence is zero while the entry is on disk. Once it is missed, it is Gone, Held or Away.
	Absence State
	Racy    bool // written too near the scan for Stat to vouch for it
	Volume  bool // the top of an inner volume
	Damaged bool // its bytes changed under an unchanged Stat
	// Rot is the hash that a Damaged file has instead, if it could be read.
	Rot item.Hash

	// These describe a unit. Its entries have their records in its manifest.
	Files      int64
	Repository bool   // it is git's
	Edition    uint64 // changes with the manifest
}

// Stat is the part of a file's metadata that shows a change.
type Stat struct {
	Size, MTime, CTime int64
	Inode              uint64
	Mode               uint16
	Log                sqlite.Mark // how much of a database's log is part of its content
}

// Exists reports whether there is a record.
func (r Record) Exists() bool { return r.Kind != 0 }

// Missing reports whether the recorded entry has been missed, and is not yet a deletion.
func (r Record) Missing() bool { return r.Absence != 0 }

// Present reports whether the recorded entry is thought to be on disk.
func (r Record) Present() bool { return r.Exists() && !r.Missing() }

// Withheld reports whether the entry is missing, and its deletion waits for a person.
func (r Record) Withheld() bool { return r.Absence == Held || r.Absence == Away }

// Weight is the number of files and links that the record stands for.
func (r Record) Weight() int64 {
	switch {
	case r.Of != "" || !r.Exists() || r.Kind == item.Directory:
		return 0
	case r.Kind == item.Unit:
		return max(r.Files, 1)
	}
	return 1
}

// version describes the recorded file, for when the catalog no longer does.
func (r Record) version() item.Version {
	return item.Version{Content: r.Content, Size: r.Stat.Size, Mode: r.Mode, MTime: r.Stat.MTime}
}

// View returns the item that the working tree follows.
func (r Row) View() item.Item {
	if r.Aux.Absent() {
		return r.Item
	}
	return r.Aux
}

// Owner returns the path of the item that the recorded entry shows: the row's own, unless it is a
// conflict copy.
func (r Row) Owner() item.Path {
	if r.Record.Of == "" {
		return r.Path
	}
	return r.Path.Sibling(r.Record.Of)
}

// IsDir reports whether a directory belongs at the row, or failing any version, was there.
func (r Row) IsDir() bool { return r.View().HasDir() || !r.View().Lives() && r.Record.Kind.IsDir() }

// Occupies reports whether the row keeps the directories above it alive.
func (r Row) Occupies() bool {
	view := r.View()
	return view.Lives() && !(r.Record.Missing() && len(view.Ranked()) == 1 && view.Holds(r.Record.Content))
}

// Conflicted reports whether the row is listed as a conflict. A file that has lost its name to a
// directory's contents has only a copy to show for it.
func (r Row) Conflicted() bool {
	view := r.View()
	return !r.Path.IsRoster() && (view.Conflicted() || len(r.Copies) > 0 && (view.Has(item.File) || view.Has(item.Link) || view.Has(item.Unit)))
}

// Occupied reports whether anything below dir keeps it alive.
func Occupied(rows Rows, dir item.Path) bool {
	for row := range rows.Under(dir) {
		if row.Occupies() {
			return true
		}
	}
	return false
}

// RecordedBelow reports whether anything below dir is thought to be on disk.
func RecordedBelow(rows Rows, dir item.Path) bool {
	for row := range rows.Under(dir) {
		if row.Record.Present() {
			return true
		}
	}
	return false
}

// Vacated reports whether a directory has been deleted, or most of the files that this disk has in it.
func Vacated(rows Rows, dir item.Path) bool {
	going := 0
	for row := range rows.Under(dir) {
		switch {
		case !row.Record.Present() || row.Record.Weight() == 0:
		case row.View().Lives():
			going--
		default:
			going++
		}
	}
	return going > 0 || !rows.Get(dir).View().HasDir()
}

// Lives reports whether anything lives at or below path, on this disk or not.
func Lives(rows Rows, path item.Path) bool {
	return path == item.Root || rows.Get(path).View().Lives() || livesBelow(rows, path)
}

func livesBelow(rows Rows, dir item.Path) bool {
	for row := range rows.Under(dir) {
		if row.View().Lives() {
			return true
		}
	}
	return false
}

// VolumeOf returns the top of the volume that path's directory was recorded on.
func VolumeOf(rows Rows, path item.Path) item.Path {
	dir := path.Dir()
	for dir != item.Root && !rows.Get(dir).Record.Volume {
		dir = dir.Dir()
	}
	return dir
}

// From yields the row at path, unless that is the root, and then those below it.
func From(rows Rows, path item.Path) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		if path == item.Root || yield(rows.Get(path)) {
			rows.Under(path)(yield)
		}
	}
}
