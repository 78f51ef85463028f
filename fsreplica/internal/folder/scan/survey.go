package scan

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// job is one directory to compare with the catalog, or one piece of it.
type job struct {
	path     item.Path
	rules    tree.Rules // those outside path, until it is listed
	only     targets
	troubled bool
	// waiting is set under an ignore file that has yet to be installed.
	waiting bool
	// shifted is set below a volume that has come or gone, where the commit marks every record Away.
	shifted bool
	place   volume.Place

	listed      bool
	names       []string
	from, until string // the piece's range of names; empty is open

	dir      *disk.Dir
	tx       *catalog.Tx // while it is surveyed
	findings []finding
	next     []*job
	withheld bool
	err      error
}

func (j *job) close() {
	if j.dir != nil {
		j.dir.Close()
	}
}

func (j *job) found(kind findingKind, path item.Path) *finding {
	j.findings = append(j.findings, finding{kind: kind, path: path, shifted: j.shifted})
	return &j.findings[len(j.findings)-1]
}

// survey compares a directory's listing with its rows. It reads no content.
func (r *run) survey(j *job) error {
	first := !j.listed
	switch err := r.list(j); {
	case err != nil && j.path == item.Root:
		if described := problem.From(err); described.Kind == problem.Usage {
			return described
		}
		return fmt.Errorf("scan the folder: %w", err)
	case tree.Missing(err):
		return nil // gone since its parent was listed; the next scan will see that
	case err != nil:
		j.found(troubledEntry, j.path).trouble = reason.Of(err)
		return nil
	case j.troubled && first:
		j.found(troubledEntry, j.path)
	}
	return r.tree.Catalog.View(func(tx *catalog.Tx) error {
		if j.tx = tx; first {
			r.inspect(j, tx)
		}
		if j.only != nil {
			for _, name := range slices.Sorted(maps.Keys(j.only)) {
				_, listed := slices.BinarySearch(j.names, name)
				r.compare(j, tx.Get(j.path.Join(name)), listed || !r.tree.Volumes.TraitsAt(j.path).Folds)
			}
			return nil
		}
		if first {
			j.split()
		}
		names := j.names
		for row := range tx.ChildrenFrom(j.path, j.from) {
			name := row.Path.Name()
			if j.until != "" && name >= j.until {
				break
			}
			for ; len(names) > 0 && names[0] < name; names = names[1:] {
				r.compare(j, reconcile.Row{Path: j.path.Join(names[0])}, true)
			}
			listed := len(names) > 0 && names[0] == name
			if listed {
				names = names[1:]
			}
			r.compare(j, row, listed)
		}
		for _, name := range names {
			r.compare(j, reconcile.Row{Path: j.path.Join(name)}, true)
		}
		r.meter.Add(int64(len(j.names)), 0)
		return nil
	})
}

func (r *run) list(j *job) (err error) {
	if r.scanner.Watcher != nil && !j.listed {
		r.scanner.Watcher.Add(string(j.path))
	}
	if j.dir, err = r.tree.Root.Walk(string(j.path)); err != nil {
		return err
	}
	self, err := j.dir.Self()
	if err != nil {
		return err
	}
	if !r.tree.Volumes.Confirm(&j.place, j.path, self) {
		return reason.Shifted // what this directory lacks was not deleted
	}
	if j.listed {
		return nil
	}
	// Where names fold, only a listing gives their spelling.
	if j.only == nil || r.tree.Volumes.TraitsAt(j.path).Folds {
		if j.names, err = j.dir.Names(); err != nil {
			return err
		}
	}
	j.listed = true
	if _, has := slices.BinarySearch(j.names, ignore.FileName); has || j.only != nil {
		j.rules, err = j.rules.Enter(j.dir, j.path)
	}
	return err
}

// inspect attends to the directory's ignore file, and to a directory that stayed only for the
// ignored files that it held.
func (r *run) inspect(j *job, tx *catalog.Tx) {
	rules := tx.Get(j.path.Join(ignore.FileName))
	if rules.View().Has(item.File) && !rules.Record.Exists() && rules.Ignored == reconcile.ByNobody {
		stat, err := j.dir.Stat(ignore.FileName)
		j.waiting = j.waiting || err == nil && stat.Kind == disk.Absent
	}
	for _, name := range rules.Copies {
		var err error
		j.rules, err = j.rules.WithRival(j.dir, j.path, name)
		j.waiting = j.waiting || err != nil
	}
	if _, has := slices.BinarySearch(j.names, ignore.FileName); has {
		r.scanner.Ruled.add(j.path)
	}
	emptied := !slices.ContainsFunc(j.names, func(name string) bool { return name != ignore.FileName && !ignore.IsLitterFile(name) })
	if emptied && j.only == nil && j.path != item.Root && !tx.Get(j.path).View().Lives() && !reconcile.Occupied(tx, j.path) {
		j.found(leftoverDirectory, j.path)
	}
}

// split leaves j the first piece of its names, and queues the others.
func (j *job) split() {
	for start := pieceNames; start < len(j.names); start += pieceNames {
		end := min(start+pieceNames, len(j.names))
		piece := &job{path: j.path, rules: j.rules, waiting: j.waiting, shifted: j.shifted, place: j.place,
			listed: true, names: j.names[start:end], from: j.names[start]}
		if end < len(j.names) {
			piece.until = j.names[end]
		}
		j.next = append(j.next, piece)
	}
	if len(j.names) > pieceNames {
		j.names, j.until = j.names[:pieceNames], j.names[pieceNames]
	}
}

// compare decides what one entry needs. listed is false if the entry is known to be absent.
func (r *run) compare(j *job, row reconcile.Row, listed bool) {
	if j.shifted && row.Record.Exists() {
		row.Record.Absence = reconcile.Away
	}
	path, record := row.Path, row.Record
	if item.Reserved(path.Name()) {
		return
	}
	var stat disk.Stat
	var err error
	if listed {
		stat, err = j.dir.Stat(path.Name())
	}
	known := record.Exists() || row.View().Lives() || !row.Trouble.None() || row.Special
	if stat.Kind == disk.Absent && err == nil && !known {
		// An install can remove a directory after the user has taken a recorded file out of it.
		if j.only[path.Name()] != nil && reconcile.RecordedBelow(j.tx, path) {
			j.found(absentEntry, path)
		}
		return
	}

	isDir := stat.Kind == disk.Directory || stat.Kind == disk.Absent && (record.Kind.IsDir() || row.View().HasDir())
	by := j.rules.MatchRow(row, isDir)
	if by == reconcile.ByNobody && !isDir && tree.IsLog(j.dir, path.Name()) {
		by = reconcile.AsLog
	}
	if by != reconcile.ByNobody {
		if known && by != row.Ignored {
			j.found(ignoredEntry, path).ignored = by
		}
		if _, stray := reconcile.LogDeletion(row, r.tree.Roster().Outdated()); by == reconcile.AsLog && (stray || record.Exists()) {
			j.found(logEntry, path)
		}
		if isDir && r.scanner.Watcher != nil && record.Exists() {
			r.scanner.Watcher.Drop(string(path))
		}
		return
	}
	if err == nil && !record.Exists() {
		err = path.Check()
	}
	if err != nil {
		if !errors.Is(err, fs.ErrInvalid) || listed && j.only == nil {
			j.found(troubledEntry, path).trouble = reason.Of(err)
		}
		return
	}
	if row.Ignored != reconcile.ByNobody {
		j.found(unignoredEntry, path).sight.Stat = stat
	}
	switch {
	case stat.Kind == disk.Absent:
		if _, torn := r.torn[path]; torn {
			j.found(troubledEntry, path).trouble = reason.Unrecovered.Reason()
		} else if record.Present() || !row.Trouble.None() || row.Special {
			j.found(absentEntry, path)
		}
	case stat.Kind == disk.Special:
		if !row.Special {
			j.found(specialEntry, path)
		}
	case j.waiting && !record.Exists():
		j.withheld = true
	case stat.Kind == disk.Directory:
		r.compareDirectory(j, row, stat)
	case record.Missing() || !row.Trouble.None() || row.Special || !r.tree.Vouches(record, j.dir, path.Name(), stat):
		f := j.found(unreadEntry, path)
		f.dir, f.sight.Stat = j.dir, stat
	}
}

func (r *run) compareDirectory(j *job, row reconcile.Row, stat disk.Stat) {
	record, place := row.Record, r.tree.Volumes.Enter(j.place, j.dir, row.Path, stat)
	isTop := place.Top == row.Path
	if record.Volume && !isTop && volume.Bare(j.dir, row.Path.Name()) {
		if !record.Missing() {
			j.found(awayVolume, row.Path).ignored = row.Ignored
		}
		return
	}
	if isTop && slices.Contains(r.awaited, row.Path) {
		j.found(troubledEntry, row.Path).trouble = reason.Unrecovered.Reason()
		return
	}
	if _, torn := r.torn[row.Path]; torn {
		j.found(troubledEntry, row.Path).trouble = reason.Unrecovered.Reason()
		return
	}
	if isUnit := r.isUnit(j, row); isUnit && isTop {
		j.found(troubledEntry, row.Path).trouble = reason.Of(tree.AnotherDisk(row.Path))
		return
	} else if isUnit {
		f := j.found(unreadUnit, row.Path)
		f.sight.Stat, f.rules, f.shifted = stat, &j.rules, j.shifted || record.Volume
		if watcher := r.scanner.Watcher; watcher != nil && !f.shifted && watcher.Watched(string(row.Path)) {
			f.touched = j.only[row.Path.Name()]
		}
		return
	}
	child := &job{path: row.Path, rules: j.rules, waiting: j.waiting, troubled: !row.Trouble.None(), place: place}
	child.shifted = j.shifted || record.Kind == item.Directory && record.Volume != isTop
	// A watcher would never report the rest of a directory that is new to it.
	if !child.shifted && record.Kind != item.Unit && (r.scanner.Watcher == nil || j.only != nil && r.scanner.Watcher.Watched(string(row.Path)) && record.Present()) {
		child.only = j.only[row.Path.Name()]
	}
	if !r.tree.Unchanged(record, stat) || record.Missing() || record.Volume != isTop || row.Special {
		// The mode of a directory that cannot be read is not spread.
		if err := enterable(j.dir, row.Path.Name()); err != nil {
			if !tree.Missing(err) {
				j.found(troubledEntry, row.Path).trouble = reason.Of(err)
			}
			return
		}
		f := j.found(seenEntry, row.Path)
		f.sight, _ = tree.Read(r.ctx, j.dir, row.Path.Name(), stat) // a directory has no content to fail at
		f.volume = isTop
	}
	j.next = append(j.next, child)
}

func enterable(parent *disk.Dir, name string) error {
	dir, err := parent.Open(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	_, err = dir.Stat(ignore.FileName)
	return err
}

// read hashes an entry. One that keeps changing is left for a later scan.
func (r *run) read(f *finding) {
	if f.kind == unreadUnit {
		r.readUnit(f)
		return
	}
	sight, err := tree.Read(r.ctx, f.dir, f.path.Name(), f.sight.Stat)
	if errors.Is(err, reason.Changing) {
		sight, err = tree.Look(r.ctx, f.dir, f.path.Name())
	}
	switch f.dir = nil; {
	case tree.Missing(err) || errors.Is(err, disk.ErrNotFile) || err == nil && sight.Kind != tree.KindOf(f.sight.Stat):
		f.kind = vanishedEntry
	case err != nil:
		f.kind, f.trouble = troubledEntry, reason.Of(err)
	default:
		f.kind, f.sight = seenEntry, sight
		r.meter.Add(0, sight.Stat.Size)
	}
}
