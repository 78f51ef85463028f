package install

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// Settle records how far an install came that was stopped among its steps. It comes before any scan
// or pull, in the replica's turn. Steps on a disk that is away wait for it: unrecorded, what they
// installed would pass for an edit, and their gaps for deletions.
func (in *Installer) Settle() error {
	var awaited []item.Path
	if err := in.Tree.Catalog.View(func(tx *catalog.Tx) error { awaited = tx.Awaited(); return nil }); err != nil {
		return err
	}
	for _, mount := range awaited {
		if !in.Tree.Mounted(mount) {
			continue
		}
		// A disk that returns read-only or failing holds up only itself, and the scan reports it.
		if err := in.settle(mount); errors.Is(err, catalog.ErrDamaged) {
			return err
		}
	}
	return in.settle(item.Root)
}

func (in *Installer) settle(mount item.Path) error {
	var steps []step
	err := in.Tree.Catalog.View(func(tx *catalog.Tx) (err error) {
		steps, err = in.intended(tx, mount)
		return err
	})
	if err != nil || steps == nil {
		return err
	}
	// Asked before the look as well as after it, since a disk may come or go in between.
	away := make([]item.Path, len(steps))
	if err := in.noteAway(steps, mount, away); err != nil {
		return err
	}
	cursor := in.Tree.Cursor()
	defer cursor.Close()
	effects := make([]effect, len(steps))
	for i, s := range slices.Backward(steps) {
		if effects[i], err = in.settleStep(cursor, s, true); err != nil {
			return fmt.Errorf("settle the interrupted install of %q: %w", s.path, err)
		}
	}
	if err := cmp.Or(in.flush(steps, effects), in.noteAway(steps, mount, away)); err != nil {
		return err
	}
	return in.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		tx.SetIntents(mount, nil)
		waiting := map[item.Path][]step{}
		for i, s := range steps {
			if away[i] != item.Root {
				effects[i].recorded, waiting[away[i]] = false, append(waiting[away[i]], s)
			} else if now := tx.Get(s.path).Record; now.Exists() && now.Content != s.old.Content {
				effects[i].recorded = false // its place was refilled while it waited
			}
		}
		for mount, steps := range waiting {
			earlier, err := in.intended(tx, mount)
			if err != nil {
				return err
			}
			tx.SetIntents(mount, encodeIntents(append(earlier, steps...)))
		}
		in.commit(tx, steps, effects)
		for _, s := range steps {
			if !s.discard {
				tx.Recheck(s.owner)
			}
		}
		return nil
	})
}

// noteAway sets the mount point of each step whose disk is not there. The steps lie below top.
func (in *Installer) noteAway(steps []step, top item.Path, away []item.Path) error {
	return in.Tree.Catalog.View(func(tx *catalog.Tx) error {
		for i, s := range steps {
			mount := s.path.Dir()
			for mount != top && mount != item.Root && !tx.Get(mount).Record.Mount {
				mount = mount.Dir()
			}
			if mount != item.Root && !in.Tree.Mounted(mount) {
				away[i] = mount
			}
		}
		return nil
	})
}

// settleStep empties a step's slots and says what is now at its path. After a crash nothing is
// known; otherwise the step failed, and a new entry at its path is not of our making.
func (in *Installer) settleStep(cursor *tree.Cursor, s step, crashed bool) (e effect, err error) {
	dir, err := cursor.Parent(s.path)
	if err != nil && !tree.Missing(err) {
		return e, err
	}
	slots := []slot{s.slot}
	if dir != nil {
		near := s.slot.beside(dir)
		if stat, err := dir.Stat(near.draftName()); err == nil && stat.Kind == disk.File {
			_ = dir.Remove(near.draftName()) // it was never in use
		}
		slots = append(slots, near)
	}
	for _, slot := range slots {
		for _, name := range []string{slot.name, slot.outName()} {
			if !slot.stored && slot.name != "" && slot.dir != nil {
				if err := in.emptySlot(dir, s, slot.dir, name, &e); err != nil {
					return e, err
				}
			}
		}
	}
	var sight tree.Sight
	if dir != nil {
		if sight, err = look(dir, s.path.Name()); err != nil {
			return e, nil // the record stays, and the scan reports the trouble
		}
	}
	displaced := e.past.Kind != 0 || crashed
	switch {
	case sight.Stat.Kind == disk.Absent:
		// A file that is neither in its slot nor in the store was removed by the user.
		removed := s.old.Present() && s.old.Kind == item.File && !s.old.Damaged && len(e.salvaged) == 0 && !in.putAway(s, e)
		e.recorded = !s.inPlace() && (displaced && !removed || s.old.Kind == item.Directory)
	case crashed && sight.Content != s.old.Content && sight.Content != s.new.Content && in.putAway(s, e):
		// The user wrote this since, perhaps over the new entry. As an edit of the old one it would
		// replace a version that has only moved to a conflict copy.
		e.recorded = true
	case sight.Content != s.new.Content || s.removes() || !displaced:
		return e, nil
	case s.old.Present() || !in.Tree.TraitsOf(sight.Stat).Folds || in.inTheWay(dir, s.path.Name()) != errClash:
		e.recorded = true
		e.record = catalog.Record{Content: sight.Content, Of: s.of(), Stat: tree.Recordable(sight.Stat), Racy: sight.Kind != item.Directory, Mount: s.old.Mount}
		if sight.Kind == item.Directory && (sight.Stat.Mode == 0o700 || sight.Stat.Mode == s.new.Mode|0o700) {
			e.record.Stat.Mode = in.closeDirectory(cursor, s)
		}
		if e.record.Mode = s.new.Mode; s.inPlace() && e.record.Stat.Mode != s.new.Mode {
			return effect{}, nil // the mode was not changed, or not by us
		}
	}
	if e.recorded && e.past.Kind == 0 && s.old.Kind == item.File && !s.inPlace() && in.Tree.Store.Has(s.old.Hash) {
		e.past = in.pastOf(s, disk.Stat{Size: s.old.Stat.Size, MTime: s.old.Stat.MTime})
	}
	return e, nil
}

// putAway reports whether a step may have displaced its old entry, and nothing is lost if it is taken to have.
func (in *Installer) putAway(s step, e effect) bool {
	return s.old.Present() && !s.inPlace() && (e.past.Kind != 0 || s.discard || s.old.Kind == item.Link || s.old.Kind == item.File && in.Tree.Store.Has(s.old.Hash))
}

func look(dir *disk.Dir, name string) (tree.Sight, error) {
	return tree.Look(context.Background(), dir, name)
}

// emptySlot deals with what is in a slot: the unused new entry, the displaced old one, or something
// that the user put at the path at the last moment. That goes back, as does an old entry that the
// store cannot take.
func (in *Installer) emptySlot(dir *disk.Dir, s step, from *disk.Dir, name string, e *effect) error {
	stat, err := from.Stat(name)
	if badName(err) || err == nil && stat.Kind == disk.Absent {
		return nil
	} else if err != nil {
		return err
	}
	sight, err := look(from, name)
	switch {
	case !s.old.Present() || err == nil && sight.Content == s.new.Content && sight.Kind != item.Directory:
		return from.Remove(name)
	case err == nil && sight.Content == s.old.Content:
		s.old.Damaged = false
		if past, _, err := in.keep(from, name, s, stat); err == nil {
			e.past = past
			return nil
		}
	}
	if dir != nil {
		if s.new.Kind == item.Directory {
			_ = dir.RemoveDir(s.path.Name()) // unless it has been filled since
		}
		err := from.Move(name, dir, s.path.Name())
		if err == nil {
			return nil
		}
		if now, lookErr := look(dir, s.path.Name()); errors.Is(err, fs.ErrExist) && lookErr == nil && now.Content == s.new.Content && now.Kind != item.Directory {
			if from.Swap(name, dir, s.path.Name()) != nil {
				return from.Replace(name, dir, s.path.Name())
			}
			if back, err := look(from, name); err == nil && back.Content == s.new.Content {
				return from.Remove(name)
			}
		}
	}
	past, err := in.salvage(from, name, s.path)
	e.salvaged = append(e.salvaged, past)
	return err
}

// salvage takes an entry of unknown content into history.
func (in *Installer) salvage(dir *disk.Dir, name string, path item.Path) (catalog.Past, error) {
	sight, err := look(dir, name)
	if errors.Is(err, fs.ErrPermission) && dir.Chmod(name, 0o600) == nil {
		sight, err = look(dir, name)
	}
	if err != nil {
		return catalog.Past{}, err
	}
	stat := sight.Stat
	past := catalog.Past{Path: path, Content: sight.Content, Time: in.Now().UnixNano(), Size: stat.Size, MTime: stat.MTime, Mode: stat.Mode, Target: sight.Target}
	switch stat.Kind {
	case disk.File:
		_, err = in.Tree.Store.Take(dir, name, sight.Hash)
	case disk.Directory:
		// It cannot be filed by hash, and must not be lost.
		return catalog.Past{}, dir.Move(name, in.Tree.Store.Dir, fmt.Sprintf("directory-%d", past.Time))
	default:
		err = dir.Remove(name)
	}
	return past, err
}
