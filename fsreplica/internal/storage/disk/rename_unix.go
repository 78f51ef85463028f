//go:build linux || darwin

package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// Move renames without replacing: a taken name gives fs.ErrExist. On a disk
// that folds names, another spelling of name may count as taken.
func (d *Dir) Move(name string, to *Dir, toName string) error {
	if err := checkNames("move", name, toName); err != nil {
		return err
	}
	err := retry(func() error { return renameExclusive(d.fd(), name, to.fd(), toName) })
	if unsupported(err) {
		err = moveByLink(d.fd(), name, to.fd(), toName)
	}
	return fail("move", err)
}

// moveByLink claims the new name with a hard link, which cannot replace.
func moveByLink(from int, name string, to int, toName string) error {
	var before, after unix.Stat_t
	if err := lstat(from, name, &before); err != nil {
		return err
	}
	switch err := retry(func() error { return unix.Linkat(from, name, to, toName, 0) }); err {
	case nil:
	case unix.EEXIST:
		return err
	default: // a directory, or a disk without hard links
		return moveAfterLooking(from, name, to, toName)
	}
	// A file saved under the old name meanwhile is not ours to remove.
	if lstat(from, name, &after) == nil && after.Ino != before.Ino {
		return nil
	}
	err := retry(func() error { return unix.Unlinkat(from, name, 0) })
	if err == nil || err == unix.ENOENT {
		return nil
	}
	unix.Unlinkat(to, toName, 0)
	return err
}

// moveAfterLooking is the last resort: it would replace an entry that
// appeared between its two calls.
func moveAfterLooking(from int, name string, to int, toName string) error {
	var st unix.Stat_t
	switch err := lstat(to, toName, &st); err {
	case nil:
		return unix.EEXIST
	case unix.ENOENT:
		return retry(func() error { return unix.Renameat(from, name, to, toName) })
	default:
		return err
	}
}

// Replace renames, displacing whatever has the new name.
func (d *Dir) Replace(name string, to *Dir, toName string) error {
	if err := checkNames("replace", name, toName); err != nil {
		return err
	}
	return fail("replace", retry(func() error { return unix.Renameat(d.fd(), name, to.fd(), toName) }))
}

// Swap exchanges two entries atomically, or gives errors.ErrUnsupported.
func (d *Dir) Swap(name string, with *Dir, withName string) error {
	if err := checkNames("swap", name, withName); err != nil {
		return err
	}
	err := retry(func() error { return renameExchange(d.fd(), name, with.fd(), withName) })
	if unsupported(err) {
		return &opError{"swap", errors.ErrUnsupported, err}
	}
	return fail("swap", err)
}
