package install

import (
	"errors"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

var (
	errChanged = errors.New("it changed here while it was being synced")
	errClash   = errors.New("this disk takes its name for that of another file, which differs in case or Unicode form")
	errName    = errors.New("this disk does not allow its name")
	errNoLinks = errors.New("this disk cannot hold symbolic links")
	errSpecial = errors.New("a FIFO, socket or device is in the way")
	errCrowded = errors.New("a directory that holds ignored or unsynced files is in the way")
)

// obstacle finds out why a step that failed for its name would fail again, before its content is fetched.
func (r *run) obstacle(s step, retry bool) string {
	if reason := r.failure(s.path); reason != "" {
		return reason
	}
	traits := r.Tree.TraitsAt(s.path.Dir())
	if s.new.Kind == item.Link && !traits.Links {
		return errNoLinks.Error()
	}
	// A disk that folds names is also the kind that rewrites them.
	if s.removes() || s.old.Present() || !retry && !(traits.Folds && unusual(s.path.Name())) {
		return ""
	}
	cursor := r.Tree.Cursor()
	defer cursor.Close()
	if stat, err := cursor.Stat(s.path); err == nil && stat.Kind != disk.Absent && traits.Folds {
		if dir, err := cursor.Parent(s.path); err == nil && r.inTheWay(dir, s.path.Name()) == errClash {
			return errClash.Error()
		}
	}
	if !r.allowed(s.path.Name()) {
		return errName.Error()
	}
	return ""
}

func unusual(name string) bool {
	return strings.HasSuffix(name, ".") || strings.HasSuffix(name, " ") ||
		strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`"*:<>?\|`, r) })
}

// allowed tries a name in a directory of its own.
func (in *Installer) allowed(name string) bool {
	trial := "name-" + strconv.FormatUint(in.slots.Add(1), 10)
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
func (in *Installer) inTheWay(dir *disk.Dir, name string) error {
	stat, err := dir.Stat(name)
	if err == nil && stat.Kind == disk.Special {
		return errSpecial
	}
	if in.Tree.TraitsOf(stat).Folds {
		if names, err := dir.Names(); err == nil && !slices.Contains(names, name) {
			return errClash
		}
	}
	return errChanged
}
