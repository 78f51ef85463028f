package scan

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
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
	// remounted is set below a mount that has come or gone, where the commit marks every record Gone.
	remounted bool
	// mount is the nearest mount point at or above path, and device the disk that path was seen on.
	mount  item.Path
	device uint64

	listed      bool
	names       []string
	from, until string // the piece's range of names; empty is open

	dir      *disk.Dir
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
	j.findings = append(j.findings, finding{kind: kind, path: path, remounted: j.remounted})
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
		j.found(troubledEntry, j.path).trouble = err.Error()
		return nil
	case j.troubled && first:
		j.found(troubledEntry, j.path)
	}
	return r.Tree.Catalog.View(func(tx *catalog.Tx) error {
		if first {
			r.inspect(j, tx)
		}
		if j.only != nil {
			for _, name := range slices.Sorted(maps.Keys(j.only)) {
				_, listed := slices.BinarySearch(j.names, name)
				r.compare(j, tx.Get(j.path.Join(name)), listed || !r.Tree.TraitsAt(j.path).Folds)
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
				r.compare(j, catalog.Row{Path: j.path.Join(names[0])}, true)
			}
			listed := len(names) > 0 && names[0] == name
			if listed {
				names = names[1:]
			}
			r.compare(j, row, listed)
		}
		for _, name := range names {
			r.compare(j, catalog.Row{Path: j.path.Join(name)}, true)
		}
		r.meter.Add(int64(len(j.names)), 0)
		return nil
	})
}

// errRemounted reports a directory that is not the one that its parent showed. What it lacks was not deleted.
var errRemounted = errors.New("a disk came or went during the scan; sync again")

func (r *run) list(j *job) (err error) {
	if r.Watcher != nil && !j.listed {
		r.Watcher.Add(string(j.path))
	}
	if j.dir, err = r.Tree.Root.Walk(string(j.path)); err != nil {
		return err
	}
	self, err := j.dir.Self()
	if err != nil {
		return err
	}
	// A device does not show a bind mount, and changes when an automounter is woken.
	if j.mount != item.Root && !r.Tree.Mounted(j.mount) || j.mount == item.Root && j.path != item.Root && self.Device != j.device {
		return errRemounted
	}
	if j.device = self.Device; j.listed {
		return nil
	}
	// Where names fold, only a listing gives their spelling.
	if j.only == nil || r.Tree.TraitsAt(j.path).Folds {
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
	if rules.View().Has(item.File) && !rules.Record.Exists() && rules.Ignored == catalog.ByNobody {
		stat, err := j.dir.Stat(ignore.FileName)
		j.waiting = j.waiting || err == nil && stat.Kind == disk.Absent
	}
	for _, name := range rules.Copies {
		var err error
		j.rules, err = j.rules.WithRival(j.dir, j.path, name)
		j.waiting = j.waiting || err != nil
	}
	emptied := len(j.names) == 0 || len(j.names) == 1 && j.names[0] == ignore.FileName
	if emptied && j.only == nil && j.path != item.Root && !tx.Get(j.path).View().Lives() && !tx.Occupied(j.path) {
		j.found(leftoverDirectory, j.path)
	}
}

// split leaves j the first piece of its names, and queues the others.
func (j *job) split() {
	for start := pieceNames; start < len(j.names); start += pieceNames {
		end := min(start+pieceNames, len(j.names))
		piece := &job{path: j.path, rules: j.rules, waiting: j.waiting, remounted: j.remounted, mount: j.mount, device: j.device,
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
func (r *run) compare(j *job, row catalog.Row, listed bool) {
	row.Record.Gone = row.Record.Gone || j.remounted && row.Record.Exists()
	path, record := row.Path, row.Record
	if item.Reserved(path.Name()) {
		return
	}
	var stat disk.Stat
	var err error
	if listed {
		stat, err = j.dir.Stat(path.Name())
	}
	known := record.Exists() || row.View().Lives() || row.Trouble != "" || row.Special
	if stat.Kind == disk.Absent && err == nil && !known {
		return
	}

	ruled := path
	if record.Of != "" {
		ruled = path.Sibling(record.Of)
	}
	isDir := stat.Kind == disk.Directory || stat.Kind == disk.Absent && (record.Kind == item.Directory || row.View().Has(item.Directory))
	if by := j.rules.Match(ruled, isDir); by != catalog.ByNobody {
		if known && by != row.Ignored {
			j.found(ignoredEntry, path).ignored = by
		}
		if isDir && r.Watcher != nil && record.Exists() {
			r.Watcher.Drop(string(path))
		}
		return
	}
	if err == nil && !record.Exists() {
		err = path.Check()
	}
	if err != nil {
		if !errors.Is(err, fs.ErrInvalid) || listed && j.only == nil {
			j.found(troubledEntry, path).trouble = err.Error()
		}
		return
	}
	if row.Ignored != catalog.ByNobody {
		j.found(unignoredEntry, path).sight.Stat = stat
	}
	switch {
	case stat.Kind == disk.Absent:
		if record.Present() || row.Trouble != "" || row.Special {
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
	case record.Racy || record.Gone || row.Trouble != "" || row.Special || !r.Tree.Unchanged(record, stat):
		f := j.found(unreadEntry, path)
		f.dir, f.sight.Stat = j.dir, stat
	}
}

func (r *run) compareDirectory(j *job, row catalog.Row, stat disk.Stat) {
	record, foreign := row.Record, stat.Device != j.device
	mounted := foreign || j.dir.IsMountPoint(row.Path.Name())
	if foreign {
		r.Tree.NoteMount(row.Path, stat)
	} else if record.Mount {
		r.Tree.ForgetMount(row.Path)
	}
	if record.Mount && !mounted && bare(j.dir, row.Path.Name()) {
		if !record.Gone {
			j.found(lostMount, row.Path).ignored = row.Ignored
		}
		return
	}
	if mounted && slices.Contains(r.awaited, row.Path) {
		j.found(troubledEntry, row.Path).trouble = "an interrupted install on its disk is not settled yet; make sure that the disk can be written, and sync again"
		return
	}
	child := &job{path: row.Path, rules: j.rules, waiting: j.waiting, troubled: row.Trouble != "", mount: j.mount, device: stat.Device}
	if mounted {
		child.mount = row.Path
	}
	child.remounted = j.remounted || record.Kind == item.Directory && record.Mount != mounted
	// A watcher would never report the rest of a directory that is new to it.
	if !child.remounted && (r.Watcher == nil || j.only != nil && r.Watcher.Watched(string(row.Path)) && record.Present()) {
		child.only = j.only[row.Path.Name()]
	}
	if !r.Tree.Unchanged(record, stat) || record.Gone || record.Mount != mounted || row.Special {
		// The mode of a directory that cannot be read is not spread.
		if err := enterable(j.dir, row.Path.Name()); err != nil {
			if !tree.Missing(err) {
				j.found(troubledEntry, row.Path).trouble = err.Error()
			}
			return
		}
		f := j.found(seenEntry, row.Path)
		f.sight, f.mounted = tree.Sight{Content: item.Content{Kind: item.Directory}, Stat: stat}, mounted
	}
	j.next = append(j.next, child)
}

// bare reports whether a directory is empty, or may be.
func bare(parent *disk.Dir, name string) bool {
	dir, err := parent.Open(name)
	if err != nil {
		return true
	}
	defer dir.Close()
	names, _ := dir.Names()
	return len(names) == 0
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
	sight, err := tree.Read(r.ctx, f.dir, f.path.Name(), f.sight.Stat)
	if errors.Is(err, tree.ErrChanging) {
		sight, err = tree.Look(r.ctx, f.dir, f.path.Name())
	}
	switch f.dir = nil; {
	case tree.Missing(err) || errors.Is(err, disk.ErrNotFile) || err == nil && sight.Kind != tree.KindOf(f.sight.Stat):
		f.kind = vanishedEntry
	case err != nil:
		f.kind, f.trouble = troubledEntry, err.Error()
	default:
		f.kind, f.sight = seenEntry, sight
		r.meter.Add(0, sight.Stat.Size)
	}
}
