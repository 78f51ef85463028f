package install

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/disk"
)

// errCrash wraps an error after which the task must be left as it is, for Recover.
var errCrash = errors.New("the install was stopped")

// target is the entry that a task finds at its path.
type target struct {
	dir   *disk.Dir
	stat  disk.Stat
	guard *disk.Guard
	// heritage is for the file that takes its place.
	heritage heritage
}

// perform carries out one task. If that fails halfway, what is on disk decides, as after a crash.
func (r *run) perform(cursor *tree.Cursor, t *task) effect {
	if !t.touchesDisk() {
		return effect{recorded: true}
	}
	var at target
	defer func() { at.guard.Close() }()
	at, err := r.approach(cursor, t)
	switch {
	case errors.Is(err, reason.Special) && t.Action() == reconcile.Remove, errors.Is(err, reason.Changed) && t.Unwatched:
		return effect{recorded: true}
	case err != nil:
		t.slot.Clear()
		return effect{err: err}
	case t.Action() == reconcile.Move:
		e, err := r.move(at.dir, t)
		e.err = err
		return e
	}
	e, err := r.exchange(at, t, t.slot)
	if errors.Is(err, disk.ErrCrossDevice) {
		e, err = r.exchangeBeside(at, t)
	}
	if err == nil || errors.Is(err, errCrash) {
		e.err = err
		return e
	}
	if errors.Is(err, fs.ErrExist) {
		err = r.in.inTheWay(at.dir, t.Path.Name())
	} else if badName(err) && !r.in.allowed(t.Path.Name()) {
		err = reason.BadName
	}
	e, recoveryErr := r.in.recoverTask(cursor, t, false)
	if recoveryErr != nil {
		return effect{err: fmt.Errorf("%w: %q: %w", errCrash, t.Path, recoveryErr)}
	}
	e.err = err
	return e
}

// approach fails unless the task may change what is at its path. The guard comes before the look, so
// that no write can fall between the two.
func (r *run) approach(cursor *tree.Cursor, t *task) (at target, err error) {
	at.dir, err = cursor.Parent(t.Path)
	if tree.Missing(err) || t.volume != item.Root && !r.tree.Volumes.Here(t.volume) {
		return at, reason.Changed
	}
	if err != nil {
		return at, err
	}
	name, replacesFile := t.Path.Name(), t.Displaces() && t.Old.Kind == item.File
	wasDatabase := replacesFile && sqlite.Fits(t.Old.Stat.Size)
	if wasDatabase {
		if err := tree.FoldLog(at.dir, name); tree.Missing(err) {
			return at, reason.Changed
		} else if err != nil {
			return at, err
		}
	}
	var inUse error
	at.heritage = r.heritageOf(at.dir, t)
	if replacesFile {
		at.guard, inUse = at.dir.Guard(name)
	}
	if t.Old.Present() {
		at.stat, err = r.lookBefore(at.dir, name, t.Old)
	}
	switch err = cmp.Or(err, inUse); {
	case err == nil && wasDatabase && tree.LiveLogs(at.dir, name) != nil:
		return at, reason.Changed // a program has come and gone since the log was folded
	case err == nil && !wasDatabase && t.NeedsContent() && sqlite.Fits(t.New.Size):
		return at, r.clearLogs(at.dir, t)
	}
	return at, err
}

// clearLogs takes to history the logs that a deleted database has left where a new one is to come.
func (r *run) clearLogs(dir *disk.Dir, t *task) error {
	logs := tree.LiveLogs(dir, t.Path.Name())
	if stat, _ := dir.Stat(t.Path.Name()); logs != nil && stat.Kind != disk.Absent && !t.Old.Present() {
		return reason.Changed // they belong to a database that no scan has seen
	}
	for _, name := range logs {
		guard, err := dir.Guard(name)
		if guard.Close(); err != nil {
			return err
		}
		past, err := r.in.salvage(dir, name, t.Path.Sibling(name))
		if err != nil {
			return err
		}
		t.cleared = append(t.cleared, past)
	}
	if logs == nil {
		return nil
	}
	return dir.Sync()
}

// lookBefore fails unless an entry is still what was recorded.
func (r *run) lookBefore(dir *disk.Dir, name string, record reconcile.Record) (disk.Stat, error) {
	stat, err := dir.Stat(name)
	if err != nil {
		return stat, err
	}
	if stat.Kind == disk.Special {
		return stat, reason.Special
	}
	err = reconcile.Displaceable(record, r.tree.Seen(tree.Sight{Stat: stat}), func() (item.Hash, error) {
		sight, err := tree.Read(r.ctx, dir, name, stat)
		stat = sight.Stat
		return sight.Hash, err
	})
	return stat, err
}

// exchange puts the new entry, which waits in from, in the place of the old one.
func (r *run) exchange(at target, t *task, from volume.Slot) (e effect, err error) {
	dir, name, removes := at.dir, t.Path.Name(), t.Action() == reconcile.Remove
	if t.Action() == reconcile.SetMode {
		return r.adjust(dir, t, at.stat)
	}
	if t.New.Kind == item.Link {
		if err := from.Dir.Symlink(from.Name, t.New.Target); err != nil {
			return e, err
		}
	}
	if err := r.bestow(&from, t, at.heritage); err != nil {
		return e, err
	}
	var displaced string
	if t.Displaces() {
		if displaced, err = r.displace(at, t, from); err != nil {
			return e, err
		}
	} else if t.Old.Present() {
		err := dir.RemoveDir(name)
		if errors.Is(err, disk.ErrNotEmpty) && r.tree.Settings().IgnoreLitter {
			r.clearLitter(dir, t)
			err = dir.RemoveDir(name)
		}
		switch {
		case errors.Is(err, disk.ErrNotEmpty) && removes:
			return effect{stayed: true}, nil
		case errors.Is(err, disk.ErrNotEmpty):
			return e, reason.Crowded
		case err != nil:
			return e, err
		}
	}
	switch swapped := displaced == from.Name; {
	case t.New.Kind == item.Directory:
		err = dir.Mkdir(name)
	case !removes && !swapped:
		err = from.Dir.Move(from.Name, dir, name)
	}
	if err == nil && displaced != "" {
		e.past, err = r.in.keep(from.Dir, displaced, t, at.stat, at.guard)
	}
	e.recorded = true
	if err != nil || removes {
		return e, err
	}
	e.record = reconcile.Record{Content: t.New.Content, Mode: t.New.Mode, Of: t.Of()}
	if t.New.Kind != item.Directory {
		// Any write from now on moves the mtime off the version's.
		stat, err := dir.Stat(name)
		e.record.Stat = tree.Recordable(stat)
		e.record.Racy = err != nil || t.New.Kind == item.Link || !r.tree.SameFile(stat, from.Stat) || r.in.fresh(stat)
		e.record.Stat.Mode = cmp.Or(from.Stat.Mode, stat.Mode)
	}
	return e, nil
}

// displace takes the old entry into the slot, by swapping it for the new one where the disk can, and
// returns its name there. It fails if what came out is not what lookBefore saw.
func (r *run) displace(at target, t *task, slot volume.Slot) (name string, err error) {
	name, err = slot.Name, errors.ErrUnsupported
	if t.New.Kind == item.File || t.New.Kind == item.Link {
		err = slot.Dir.Swap(name, at.dir, t.Path.Name())
	}
	if errors.Is(err, errors.ErrUnsupported) {
		name = slot.OutName()
		err = at.dir.Move(t.Path.Name(), slot.Dir, name)
	}
	if err != nil {
		return name, err
	}
	if err := r.in.Trace("install: displaced"); err != nil {
		return name, fmt.Errorf("%w: %w", errCrash, err)
	}
	stat, err := slot.Dir.Stat(name)
	if err != nil || !r.tree.SameFile(stat, at.stat) {
		return name, cmp.Or(err, error(reason.Changed))
	}
	if t.Old.Racy && !t.Old.Damaged {
		if sight, err := look(slot.Dir, name); err != nil || sight.Content != t.Old.Content {
			return name, reason.Changed
		}
	}
	return name, nil
}

// fresh reports whether a write in this tick of the disk's clock could leave the mtime as it is.
func (in *Installer) fresh(stat disk.Stat) bool {
	if in.Tree.Volumes.TraitsOf(stat).StableInodes {
		return stat.MTime == stat.CTime
	}
	return time.Since(time.Unix(0, stat.MTime)).Abs() < 4*time.Second
}

// adjust changes a mode. A directory stays open to us until closeDirectory.
func (r *run) adjust(dir *disk.Dir, t *task, before disk.Stat) (effect, error) {
	record, mode := t.Old, t.New.Mode
	record.Mode, record.Of = mode, t.Of()
	if t.New.Kind == item.Directory {
		mode |= 0o700
	} else {
		mode = t.ModeFrom(before.Mode)
	}
	if r.tree.Volumes.TraitsOf(before).Modes && t.New.Kind != item.Link && mode != before.Mode {
		if err := dir.Chmod(t.Path.Name(), mode); err != nil {
			return effect{}, err
		}
		record.Stat.Mode, record.Racy = mode, t.New.Kind == item.File
		// Our own change of the ctime must not make a scan take unnoticed rot for an edit.
		if stat, err := dir.Stat(t.Path.Name()); err == nil && record.Racy && !t.Old.Racy && r.tree.SameFile(stat, before) {
			record.Stat.CTime, record.Racy = stat.CTime, r.in.fresh(stat)
		}
	}
	return effect{recorded: true, record: record, linked: before.Linked && mode != before.Mode}, nil
}

// closeDirectory gives a directory its mode, and returns the mode that the disk then shows.
func (in *Installer) closeDirectory(cursor *tree.Cursor, t *task) uint16 {
	dir, err := cursor.Parent(t.Path)
	if err != nil {
		return t.New.Mode
	}
	mode := t.New.Mode
	if t.Action() == reconcile.Put {
		mode = dir.Bequest().Allowed(mode)
	}
	if in.Tree.Volumes.TraitsAt(t.Path).Modes && dir.Chmod(t.Path.Name(), mode) == nil {
		return mode
	}
	stat, _ := dir.Stat(t.Path.Name())
	return stat.Mode
}

// exchangeBeside is exchange for a target on an inner volume, through the slot's stand-in there.
func (r *run) exchangeBeside(at target, t *task) (e effect, err error) {
	near := t.slot.Beside(at.dir)
	if t.New.Kind == item.File {
		if near.Stat, err = r.copyBeside(t, near); err != nil {
			return e, err
		}
	}
	if e, err = r.exchange(at, t, near); err == nil {
		t.slot.Clear()
	}
	return e, err
}

// copyBeside copies a staged file to its stand-in, which exists only once it is whole.
func (r *run) copyBeside(t *task, near volume.Slot) (stat disk.Stat, err error) {
	src, _, err := t.slot.Dir.OpenFile(t.slot.Name)
	if err != nil {
		return stat, err
	}
	defer src.Close()
	draft, err := near.Dir.Create(near.DraftName(), 0o600)
	if err != nil {
		return stat, err
	}
	if err = draft.CopyFrom(src, t.New.Size); err == nil {
		stat, err = r.in.dress(draft, t.New)
	}
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return stat, err
	}
	return stat, near.Dir.Move(near.DraftName(), near.Dir, near.Name)
}
