package install

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
)

// recoverTask empties the slots of a task that did not finish, and says what that has done.
func (in *Installer) recoverTask(cursor *tree.Cursor, t *task, crashed bool) (e effect, err error) {
	dir, err := cursor.Parent(t.Path)
	if err != nil && !tree.Missing(err) {
		return e, err
	}
	slots := []volume.Slot{t.slot}
	if dir != nil {
		near := t.slot.Beside(dir)
		if stat, err := dir.Stat(near.DraftName()); err == nil && stat.Kind == disk.File {
			_ = dir.Remove(near.DraftName()) // it was never in use
		}
		slots = append(slots, near)
	}
	for _, slot := range slots {
		if slot.Dir == nil {
			continue
		}
		// A gap in a unit would pass for a program's doing.
		if waiting, _ := slot.Dir.Stat(slot.Name); t.Inner && dir != nil && waiting.Kind != disk.Absent {
			_ = slot.Dir.Move(slot.OutName(), dir, t.Path.Name()) // there is no gap if this fails
		}
		if err := cmp.Or(in.emptySlot(dir, t, slot.Dir, slot.Name, &e), in.emptySlot(dir, t, slot.Dir, slot.OutName(), &e)); err != nil {
			return e, err
		}
	}
	if stat, _ := in.Tree.History.Dir.Stat(t.keepAs); e.past.Kind == 0 && t.Displaces() && t.Old.Kind == item.File && stat.Kind == disk.File {
		if !t.Inner { // the record says what it was, should a program have written to it since
			stat.Size, stat.MTime = t.Old.Stat.Size, t.Old.Stat.MTime
		}
		e.past = in.pastOf(t, stat)
	}
	var sight tree.Sight
	if dir != nil {
		if sight, err = look(dir, t.Path.Name()); err != nil {
			return e, nil // the record stays, and the scan reports the trouble
		}
	}
	found := reconcile.Aftermath{
		Crashed: crashed, Vacant: sight.Stat.Kind == disk.Absent, Found: sight.Content,
		Kept: e.past.Kind != 0, Salvaged: len(e.salvaged) > 0,
	}
	found.Twin = !found.Vacant && !t.Old.Present() && in.isTwin(dir, t.Path.Name(), sight.Stat)
	switch reconcile.Recover(t.Step, found) {
	case reconcile.Gap:
		e.recorded = true
	case reconcile.Done:
		e.record = reconcile.Record{
			Content: sight.Content, Mode: t.New.Mode, Of: t.Of(), Stat: tree.Recordable(sight.Stat),
			Racy: sight.Kind != item.Directory, Volume: t.Old.Volume,
		}
		if sight.Kind == item.Directory && (sight.Stat.Mode == 0o700 || sight.Stat.Mode == t.New.Mode|0o700) {
			e.record.Stat.Mode = in.closeDirectory(cursor, t)
		}
		// Any other mode was not changed, or not by us.
		e.recorded = t.Action() != reconcile.SetMode || e.record.Stat.Mode == t.New.Mode || e.record.Stat.Mode == t.ModeFrom(t.Old.Stat.Mode)
	}
	return e, nil
}

func look(dir *disk.Dir, name string) (tree.Sight, error) {
	return tree.Look(context.Background(), dir, name)
}

// emptySlot deals with the entry name of from, as reconcile.FateOf says. An old entry goes back to
// its path in dir if history cannot take it, or a program has opened it.
func (in *Installer) emptySlot(dir *disk.Dir, t *task, from *disk.Dir, name string, e *effect) error {
	stat, err := from.Stat(name)
	if badName(err) || err == nil && stat.Kind == disk.Absent {
		return nil
	} else if err != nil {
		return err
	}
	sight, err := look(from, name)
	if err != nil {
		sight.Content = item.Content{}
	}
	switch reconcile.FateOf(t.Step, sight.Content) {
	case reconcile.Drop:
		return from.Remove(name)
	case reconcile.Keep:
		guard, err := from.Guard(name)
		defer guard.Close()
		if err == nil {
			t.Old.Damaged = false // it has just been read
			if e.past, err = in.keep(from, name, t, stat, guard); err == nil {
				return nil
			}
			e.past = catalog.Past{}
		}
	}
	if dir != nil {
		if done, err := putBack(dir, t, from, name); done {
			return err
		}
	}
	past, err := in.salvage(from, name, t.Path)
	if past.Kind != 0 {
		past.By = t.By
		e.salvaged = append(e.salvaged, past)
	}
	return err
}

// putBack returns a displaced entry to its path, in place of the task's new entry if that is there.
// It is not done if the slot still holds something that the user may have written.
func putBack(dir *disk.Dir, t *task, from *disk.Dir, name string) (done bool, err error) {
	target := t.Path.Name()
	if t.New.Kind == item.Directory {
		_ = dir.RemoveDir(target) // unless it has been filled since
	}
	if err := from.Move(name, dir, target); !errors.Is(err, fs.ErrExist) {
		return err == nil, nil
	}
	unused := func(dir *disk.Dir, name string) bool {
		guard, inUse := dir.Guard(name)
		if inUse != nil {
			return false
		}
		defer guard.Close()
		sight, err := look(dir, name)
		return err == nil && sight.Content == t.New.Content && sight.Kind != item.Directory
	}
	switch {
	case !unused(dir, target):
		return false, nil
	case from.Swap(name, dir, target) != nil:
		return true, from.Replace(name, dir, target)
	case unused(from, name):
		return true, from.Remove(name)
	}
	return false, nil
}

// keep takes a displaced entry into history, unless a program has begun to open it.
func (in *Installer) keep(dir *disk.Dir, name string, t *task, stat disk.Stat, guard *disk.Guard) (past catalog.Past, err error) {
	if t.Evicts {
		if err := guard.Release(); err != nil {
			return past, err
		}
		return past, dir.Remove(name)
	}
	past = in.pastOf(t, stat)
	if t.Old.Kind == item.File {
		return past, in.Tree.History.Take(dir, name, t.keepAs, guard.Release)
	}
	if past.Target, err = dir.Readlink(name); err != nil {
		return past, err
	}
	return past, dir.Remove(name)
}

// pastOf describes what a task displaces. A conflict copy is filed under its item.
func (in *Installer) pastOf(t *task, stat disk.Stat) catalog.Past {
	past := catalog.Past{
		Path: t.Path, Content: t.Old.Content, Time: in.Now().UnixNano(), Size: stat.Size, MTime: stat.MTime, Mode: t.Old.Mode,
		Name: t.keepAs, By: t.By,
	}
	if t.Inner {
		past.Cause = catalog.Part
	} else if t.Old.Of != "" {
		past.Path = t.Path.Sibling(t.Old.Of)
	} else if t.Action() == reconcile.Remove {
		past.Cause = catalog.Removed
	}
	if t.Old.Damaged {
		past.Hash, past.Cause = t.Old.Rot, catalog.Rotten
	}
	return past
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
	past := catalog.Past{
		Path: path, Content: sight.Content, Time: in.Now().UnixNano(), Size: stat.Size, MTime: stat.MTime, Mode: stat.Mode,
		Target: sight.Target, Name: history.NewName(sight.Hash),
	}
	switch stat.Kind {
	case disk.File:
		return past, in.Tree.History.Take(dir, name, past.Name, func() error { return nil })
	case disk.Directory:
		// It can be no entry of history, and must not be lost.
		return catalog.Past{}, dir.Move(name, in.Tree.History.Dir, fmt.Sprintf("directory-%d", past.Time))
	}
	return past, dir.Remove(name)
}
