package install

import (
	"errors"

	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/disk"
)

// A staged file is made far from its place, so it is given here what a write in that place would have
// got or kept.

// heritage is what a new file takes over on this machine.
type heritage struct {
	disk.Local
	mode uint16
}

// heritageOf returns that of the task's new file in dir: the old file's, or for a conflict copy its
// item's, and otherwise the directory's. It must come before the guard, which an opening would break.
func (r *run) heritageOf(dir *disk.Dir, t *task) heritage {
	if t.New.Kind != item.File || t.Action() != reconcile.Put {
		return heritage{}
	}
	if t.Old.Present() && t.Old.Kind == item.File || t.Of() != "" {
		if old, stat, err := dir.OpenFile(t.Owner.Name()); err == nil {
			defer old.Close()
			if t.Of() == "" && t.Old.Of == "" && r.tree.Volumes.TraitsOf(stat).Modes {
				return heritage{old.Local(), t.ModeFrom(stat.Mode)}
			}
			return heritage{old.Local(), t.New.Mode}
		}
	}
	if at := t.Path.Dir(); !r.bequest.known || r.bequest.dir != at {
		r.bequest = bequest{true, at, dir.Bequest()}
	}
	return heritage{r.bequest.Local, r.bequest.Allowed(t.New.Mode)}
}

// bequest remembers that of the last directory, for as long as one apply takes.
type bequest struct {
	known bool
	dir   item.Path
	disk.Local
}

// bestow gives the file in a slot its heritage. If only a file that is made in its place can have the
// group, it fails as a rename to another disk does, which has the same cure.
func (r *run) bestow(slot *volume.Slot, t *task, h heritage) error {
	inPlace := slot.Name != t.slot.Name
	if t.New.Kind != item.File || h.Plain() && h.mode == t.New.Mode && !inPlace || !r.tree.Volumes.TraitsAt(t.Path.Dir()).Modes {
		return nil
	}
	file, _, err := slot.Dir.OpenFile(slot.Name)
	if err != nil {
		return err
	}
	defer file.Close()
	slot.Stat.Mode, err = file.Give(h.Local, h.mode)
	switch {
	case !errors.Is(err, disk.ErrGroup):
		return err
	case inPlace:
		return nil
	}
	return disk.ErrCrossDevice
}
