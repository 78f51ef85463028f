package install

import (
	"errors"
	"io/fs"
	"slices"
	"strings"
	"syscall"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// obstacle finds out why a step would fail, before its content is fetched.
func (r *run) obstacle(tx *catalog.Tx, s reconcile.Step) reason.Reason {
	if why := r.failure(s.Path); !why.None() {
		return why
	}
	traits := r.tree.Volumes.TraitsAt(s.Path.Dir())
	if s.New.Kind == item.Link && !traits.Links {
		return reason.NoLinks.Reason()
	}
	cursor := r.tree.Cursor()
	defer cursor.Close()
	name := s.Path.Name()
	if s.Old.Present() || s.Action() == reconcile.Remove {
		// A small file is fetched sooner than it is asked about.
		if s.Displaces() && (s.New.Size >= minDeltaBytes || tx.Reason(s.Owner).Code == reason.Open) {
			return reason.Of(inUse(cursor, s.Path))
		}
		return reason.Reason{}
	}
	last := tx.Reason(s.Owner).Code
	// A directory without a version is never pending for long, so nothing says how it fared.
	failedBefore := last == reason.BadName || last == reason.Clash || s.New.Kind == item.Directory && (last != "" || s.New.Author == "")
	// A disk that folds names is also the kind that rewrites them.
	if !failedBefore && !(traits.Folds && unusual(name)) {
		return reason.Reason{}
	}
	if dir, err := cursor.Parent(s.Path); err == nil {
		if stat, err := dir.Stat(name); err == nil && stat.Kind != disk.Absent && r.in.isTwin(dir, name, stat) {
			return reason.Clash.Reason()
		}
	}
	if !r.in.allowed(name) {
		return reason.BadName.Reason()
	}
	return reason.Reason{}
}

// inUse returns reason.Open if a program has the file at path open for writing.
func inUse(cursor *tree.Cursor, path item.Path) error {
	dir, err := cursor.Parent(path)
	if err != nil {
		return nil
	}
	guard, err := dir.Guard(path.Name())
	guard.Close()
	return err
}

func unusual(name string) bool {
	return strings.HasSuffix(name, ".") || strings.HasSuffix(name, " ") ||
		strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"*:<>?\|`, r) })
}

// allowed tries a name in a directory of its own.
func (in *Installer) allowed(name string) bool {
	trial := "name-" + in.staging.NewSlot(0).Name
	dir, err := in.Tree.Scratch.Ensure(trial)
	if err != nil {
		return true
	}
	defer in.Tree.Scratch.RemoveDir(trial)
	defer dir.Close()
	if err := dir.Mkdir(name); err != nil {
		return !badName(err)
	}
	made, err := dir.Names()
	for _, name := range made {
		_ = dir.RemoveDir(name) // or else it goes when the replica is next opened
	}
	// Some disks quietly drop a trailing dot.
	return err != nil || len(made) == 1 && made[0] == name
}

func badName(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrInvalid) || errors.Is(err, syscall.EINVAL) ||
		errors.Is(err, syscall.ENAMETOOLONG) || errors.Is(err, syscall.EILSEQ)
}

// inTheWay says what has a name that should have been free.
func (in *Installer) inTheWay(dir *disk.Dir, name string) reason.Code {
	switch stat, _ := dir.Stat(name); {
	case stat.Kind == disk.Special:
		return reason.Special
	case in.isTwin(dir, name, stat):
		return reason.Clash
	}
	return reason.Changed
}

// isTwin reports whether the entry that answers to name has another spelling.
func (in *Installer) isTwin(dir *disk.Dir, name string, stat disk.Stat) bool {
	if !in.Tree.Volumes.TraitsOf(stat).Folds {
		return false
	}
	names, err := dir.Names()
	return err == nil && !slices.Contains(names, name)
}
