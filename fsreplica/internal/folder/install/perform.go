package install

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// errCrash wraps an error after which the step must be left as it is, for Settle.
var errCrash = errors.New("the install was stopped")

// perform carries out one step. If that fails halfway, what is on disk decides, as after a crash.
func (r *run) perform(cursor *tree.Cursor, s step) (e effect) {
	if s.removes() && !s.old.Present() {
		return effect{recorded: true}
	}
	dir, err := cursor.Parent(s.path)
	var before disk.Stat
	if tree.Missing(err) {
		err = errChanged
	} else if err == nil && s.old.Present() {
		if before, err = r.lookBefore(dir, s); err == errSpecial && s.removes() {
			return effect{recorded: true}
		}
	}
	if err == nil {
		if e, err = r.exchange(dir, s, s.slot, before); errors.Is(err, disk.ErrCrossDevice) {
			e, err = r.exchangeAcross(dir, s, before)
		}
		if err == nil || errors.Is(err, errCrash) {
			e.err = err
			return e
		}
		if errors.Is(err, fs.ErrExist) {
			err = r.inTheWay(dir, s.path.Name())
		} else if badName(err) && !r.allowed(s.path.Name()) {
			err = errName
		}
		var settleErr error
		if e, settleErr = r.settleStep(cursor, s, false); settleErr != nil {
			return effect{err: fmt.Errorf("%w: %q: %w", errCrash, s.path, settleErr)}
		}
	} else {
		r.dropStaged(s)
	}
	e.err = err
	return e
}

func (r *run) dropStaged(s step) {
	if s.needsContent() && !s.slot.stored {
		_ = s.slot.dir.Remove(s.slot.name) // or else it goes when the replica is next opened
	}
}

// lookBefore fails unless the target is still what was recorded.
func (r *run) lookBefore(dir *disk.Dir, s step) (disk.Stat, error) {
	stat, err := dir.Stat(s.path.Name())
	switch {
	case err != nil || !s.old.Racy && r.Tree.Unchanged(s.old, stat):
		return stat, err
	case stat.Kind == disk.Special:
		return stat, errSpecial
	case tree.KindOf(stat) != s.old.Kind || r.Tree.TraitsOf(stat).Modes && stat.Mode != s.old.Stat.Mode:
		return stat, errChanged
	}
	sight, err := tree.Read(r.ctx, dir, s.path.Name(), stat)
	if errors.Is(err, tree.ErrChanging) || err == nil && sight.Content != s.old.Content && !(s.old.Damaged && stat.MTime == s.old.Stat.MTime) {
		err = errChanged
	}
	return sight.Stat, err
}

// exchange puts the new entry, which waits in from, in the place of the old one.
func (r *run) exchange(dir *disk.Dir, s step, from slot, before disk.Stat) (e effect, err error) {
	name := s.path.Name()
	if s.inPlace() {
		return r.adjust(dir, s, before)
	}
	if s.new.Kind == item.Link {
		if err := from.dir.Symlink(from.name, s.new.Target); err != nil {
			return e, err
		}
	}
	placed, displaced := false, ""
	switch {
	case !s.old.Present():
	case s.old.Kind == item.Directory:
		if err := dir.RemoveDir(name); errors.Is(err, disk.ErrNotEmpty) && s.removes() {
			return effect{kept: true}, nil
		} else if errors.Is(err, disk.ErrNotEmpty) {
			return e, errCrowded
		} else if err != nil {
			return e, err
		}
	default:
		err := errors.ErrUnsupported
		if s.new.Kind == item.File || s.new.Kind == item.Link {
			err = from.dir.Swap(from.name, dir, name)
		}
		if placed, displaced = err == nil, from.name; errors.Is(err, errors.ErrUnsupported) {
			err, displaced = dir.Move(name, from.dir, from.outName()), from.outName()
		}
		if err != nil {
			return e, err
		}
		if err := r.Trace("install: displaced"); err != nil {
			return e, fmt.Errorf("%w: %w", errCrash, err)
		}
		if err := r.lookAfter(from.dir, displaced, s, before); err != nil {
			return e, err
		}
	}
	switch {
	case s.new.Kind == item.Directory:
		err = dir.Mkdir(name)
	case !s.removes() && !placed:
		err = from.dir.Move(from.name, dir, name)
	}
	if err == nil && displaced != "" {
		e.past, e.firstStored, err = r.keep(from.dir, displaced, s, before)
	}
	if e.recorded = true; err != nil || s.removes() {
		return e, err
	}
	e.record = catalog.Record{Content: s.new.Content, Mode: s.new.Mode, Of: s.of()}
	if s.new.Kind != item.Directory {
		// Any write from now on moves the mtime off the version's.
		stat, err := dir.Stat(name)
		e.record.Stat = tree.Recordable(stat)
		e.record.Racy = err != nil || s.new.Kind == item.Link || !r.Tree.SameFile(stat, from.stat) || r.fresh(stat)
		e.record.Stat.Mode = cmp.Or(from.stat.Mode, stat.Mode)
	}
	return e, nil
}

// fresh reports whether a write in this tick of the disk's clock could leave the mtime as it is.
func (in *Installer) fresh(stat disk.Stat) bool {
	if in.Tree.TraitsOf(stat).StableInodes {
		return stat.MTime == stat.CTime
	}
	return time.Since(time.Unix(0, stat.MTime)).Abs() < 4*time.Second
}

// adjust changes a mode. A directory stays open to us until closeDirectory.
func (r *run) adjust(dir *disk.Dir, s step, before disk.Stat) (effect, error) {
	record, mode := s.old, s.new.Mode
	record.Mode, record.Of = mode, s.of()
	if s.new.Kind == item.Directory {
		mode |= 0o700
	}
	if r.Tree.TraitsOf(before).Modes && s.new.Kind != item.Link && mode != before.Mode {
		if err := dir.Chmod(s.path.Name(), mode); err != nil {
			return effect{}, err
		}
		record.Stat.Mode, record.Racy = mode, s.new.Kind == item.File
		// Our own change of the ctime must not make a scan take unnoticed rot for an edit.
		if stat, err := dir.Stat(s.path.Name()); err == nil && record.Racy && !s.old.Racy && r.Tree.SameFile(stat, before) {
			record.Stat.CTime, record.Racy = stat.CTime, r.fresh(stat)
		}
	}
	return effect{recorded: true, record: record, linked: before.Linked && mode != before.Mode}, nil
}

// closeDirectory gives a directory its mode, and returns the mode that the disk then shows.
func (in *Installer) closeDirectory(cursor *tree.Cursor, s step) uint16 {
	dir, err := cursor.Parent(s.path)
	if err != nil {
		return s.new.Mode
	}
	if in.Tree.TraitsAt(s.path).Modes && dir.Chmod(s.path.Name(), s.new.Mode) == nil {
		return s.new.Mode
	}
	stat, _ := dir.Stat(s.path.Name())
	return stat.Mode
}

// lookAfter fails if the displaced entry is not the one that lookBefore saw.
func (r *run) lookAfter(dir *disk.Dir, name string, s step, before disk.Stat) error {
	stat, err := dir.Stat(name)
	if err != nil || !r.Tree.SameFile(stat, before) {
		return cmp.Or(err, errChanged)
	}
	if s.old.Racy && !s.old.Damaged {
		if sight, err := tree.Read(context.WithoutCancel(r.ctx), dir, name, stat); err != nil || sight.Content != s.old.Content {
			return errChanged
		}
	}
	return nil
}

// keep takes a displaced entry into history.
func (in *Installer) keep(dir *disk.Dir, name string, s step, stat disk.Stat) (past catalog.Past, first bool, err error) {
	switch {
	case s.discard:
		return past, false, dir.Remove(name)
	case s.old.Damaged:
		past, err = in.salvage(dir, name, s.path)
		past.Cause = catalog.Rotten
		return past, false, err
	}
	past = in.pastOf(s, stat)
	if s.old.Kind == item.Link {
		if past.Target, err = dir.Readlink(name); err != nil {
			return past, false, err
		}
		return past, false, dir.Remove(name)
	}
	first, err = in.Tree.Store.Take(dir, name, s.old.Hash)
	return past, first, err
}

// pastOf describes what a step displaces. A conflict copy is filed under its item.
func (in *Installer) pastOf(s step, stat disk.Stat) catalog.Past {
	past := catalog.Past{Path: s.path, Content: s.old.Content, Time: in.Now().UnixNano(), Size: stat.Size, MTime: stat.MTime, Mode: s.old.Mode}
	if s.old.Of != "" {
		past.Path = s.path.Sibling(s.old.Of)
	} else if s.removes() {
		past.Cause = catalog.Removed
	}
	return past
}

// exchangeAcross is exchange for a target on another filesystem, where the slot cannot be renamed.
func (r *run) exchangeAcross(dir *disk.Dir, s step, before disk.Stat) (effect, error) {
	near := s.slot.beside(dir)
	if s.new.Kind == item.File {
		var err error
		if near.stat, err = r.copyBeside(s, near); err != nil {
			return effect{}, err
		}
	}
	e, err := r.exchange(dir, s, near, before)
	if err == nil && (s.new.Kind == item.File || s.new.Kind == item.Link) {
		_ = s.slot.dir.Remove(s.slot.name) // or else it goes when the replica is next opened
	}
	return e, err
}

// copyBeside copies a staged file to its stand-in, which exists only once it is whole.
func (r *run) copyBeside(s step, near slot) (stat disk.Stat, err error) {
	src, _, err := s.slot.dir.OpenFile(s.slot.name)
	if err != nil {
		return stat, err
	}
	defer src.Close()
	draft, err := near.dir.Create(near.draftName(), 0o600)
	if err != nil {
		return stat, err
	}
	if err = draft.CopyFrom(src, s.new.Size); err == nil {
		stat, err = r.dress(draft, s.new)
	}
	if err = cmp.Or(err, draft.Sync(), draft.Close()); err != nil {
		return stat, err
	}
	return stat, near.dir.Move(near.draftName(), near.dir, near.name)
}
