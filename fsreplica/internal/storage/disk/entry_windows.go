package disk

import (
	"errors"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Mkdir makes a directory, which inherits its parent's access rules.
func (d *Dir) Mkdir(name string) error {
	if err := d.checkFree("mkdir", name); err != nil {
		return err
	}
	return fail("mkdir", d.root.Mkdir(name, 0o700))
}

// checkFree keeps os.Root from creating through a dangling link.
func (d *Dir) checkFree(op, name string) error {
	st, err := d.Stat(name)
	if err == nil && st.Kind != Absent {
		return fail(op, windows.ERROR_ALREADY_EXISTS)
	}
	return err
}

// Symlink makes a link to a slash-separated target.
func (d *Dir) Symlink(name, target string) error {
	if err := d.checkFree("symlink", name); err != nil {
		return err
	}
	return fail("symlink", d.root.Symlink(filepath.FromSlash(target), name))
}

// Readlink returns a link's target, with slashes.
func (d *Dir) Readlink(name string) (string, error) {
	if err := checkNames("readlink", name); err != nil {
		return "", err
	}
	target, err := d.root.Readlink(name)
	return filepath.ToSlash(target), fail("readlink", err)
}

// Remove removes anything but a directory, which gives ErrNotFile.
func (d *Dir) Remove(name string) error {
	st, err := d.Stat(name)
	if err != nil {
		return err
	}
	if st.Kind == Directory {
		return fail("remove", ErrNotFile)
	}
	return fail("remove", d.root.Remove(name))
}

// RemoveDir removes an empty directory. Any other gives ErrNotEmpty.
func (d *Dir) RemoveDir(name string) error {
	if _, err := d.expect("remove", name, Directory, ErrNotDir); err != nil {
		return err
	}
	return fail("remove", d.root.Remove(name))
}

// Chmod makes a file read-only or writable. A link gives ErrNotFile.
func (d *Dir) Chmod(name string, mode uint16) error {
	return d.change("chmod", name, windows.FILE_WRITE_ATTRIBUTES, func(h windows.Handle) error {
		if st, _ := fstat(h); st.Kind == Link {
			return ErrNotFile
		}
		return setMode(h, mode)
	})
}

// SetMTime sets the modification time; for a link, that of the link itself.
func (d *Dir) SetMTime(name string, ns int64) error {
	return d.change("set time", name, windows.FILE_WRITE_ATTRIBUTES, func(h windows.Handle) error {
		return setMTime(h, ns)
	})
}

// Move renames without replacing: a taken name gives fs.ErrExist.
func (d *Dir) Move(name string, to *Dir, toName string) error {
	if err := checkNames("move", toName); err != nil {
		return err
	}
	return d.change("move", name, windows.DELETE, func(h windows.Handle) error {
		return rename(h, to, toName, renameClass, 0)
	})
}

// Replace renames, displacing whatever has the new name.
func (d *Dir) Replace(name string, to *Dir, toName string) error {
	if err := checkNames("replace", toName); err != nil {
		return err
	}
	const evenIfInUse = windows.FILE_RENAME_POSIX_SEMANTICS | windows.FILE_RENAME_IGNORE_READONLY_ATTRIBUTE
	return d.change("replace", name, windows.DELETE, func(h windows.Handle) error {
		err := rename(h, to, toName, renameWithFlagsClass, windows.FILE_RENAME_REPLACE_IF_EXISTS|evenIfInUse)
		if unsupported(err) {
			return rename(h, to, toName, renameClass, windows.FILE_RENAME_REPLACE_IF_EXISTS)
		}
		return err
	})
}

// Swap gives errors.ErrUnsupported: Windows has no atomic exchange.
func (d *Dir) Swap(name string, with *Dir, withName string) error {
	if err := checkNames("swap", name, withName); err != nil {
		return err
	}
	return fail("swap", errors.ErrUnsupported)
}

const (
	renameClass          = windows.FileRenameInformation
	renameWithFlagsClass = 65 // FileRenameInformationEx
)

// rename goes beneath os.Root, which cannot rename from one root to another.
func rename(h windows.Handle, to *Dir, name string, class, flags uint32) error {
	wide, err := windows.UTF16FromString(name)
	if err != nil {
		return err
	}
	info := struct {
		flags     uint32
		dir       windows.Handle
		nameBytes uint32
		name      [256]uint16
	}{flags: flags, dir: to.handle(), nameBytes: uint32(2 * (len(wide) - 1))}
	if copy(info.name[:], wide) < len(wide) {
		return windows.ERROR_FILENAME_EXCED_RANGE
	}
	return windows.NtSetInformationFile(h, new(windows.IO_STATUS_BLOCK),
		(*byte)(unsafe.Pointer(&info)), uint32(unsafe.Sizeof(info)), class)
}

// change runs call on the entry itself, never on a link's target.
func (d *Dir) change(op, name string, access uint32, call func(windows.Handle) error) error {
	if err := checkNames(op, name); err != nil {
		return err
	}
	h, err := d.pin(name, access)
	if err != nil {
		return fail(op, err)
	}
	defer windows.CloseHandle(h)
	return fail(op, call(h))
}
