//go:build linux || darwin

package disk

import "golang.org/x/sys/unix"

// Mkdir makes a directory that only its owner can enter.
func (d *Dir) Mkdir(name string) error {
	return d.change("mkdir", name, func() error { return unix.Mkdirat(d.fd(), name, 0o700) })
}

// Symlink makes a link. The target is stored as given, and never examined.
func (d *Dir) Symlink(name, target string) error {
	return d.change("symlink", name, func() error { return unix.Symlinkat(target, d.fd(), name) })
}

// Readlink returns a link's target.
func (d *Dir) Readlink(name string) (string, error) {
	if err := checkNames("readlink", name); err != nil {
		return "", err
	}
	for size := 256; ; size *= 16 {
		buf := make([]byte, size)
		n, err := retryValue(func() (int, error) { return unix.Readlinkat(d.fd(), name, buf) })
		if err != nil {
			return "", fail("readlink", err)
		}
		if n < size {
			return string(buf[:n]), nil
		}
	}
}

// Remove removes anything but a directory, which gives ErrNotFile.
func (d *Dir) Remove(name string) error {
	return d.change("remove", name, func() error {
		err := unix.Unlinkat(d.fd(), name, 0)
		if err == unix.EPERM { // how POSIX and macOS refuse a directory
			if st, _ := d.Stat(name); st.Kind == Directory {
				return unix.EISDIR
			}
		}
		return err
	})
}

// RemoveDir removes an empty directory. Any other gives ErrNotEmpty.
func (d *Dir) RemoveDir(name string) error {
	return d.change("remove", name, func() error {
		err := unix.Unlinkat(d.fd(), name, unix.AT_REMOVEDIR)
		if err == unix.EEXIST { // POSIX allows either number
			return unix.ENOTEMPTY
		}
		return err
	})
}

// Chmod sets the 0777 bits. A directory keeps its setgid and sticky bits,
// which are local policy. A link gives ErrNotFile.
func (d *Dir) Chmod(name string, mode uint16) error {
	return d.change("chmod", name, func() error {
		var st unix.Stat_t
		if err := lstat(d.fd(), name, &st); err != nil {
			return err
		}
		bits := uint32(mode & permissionBits)
		switch st.Mode & unix.S_IFMT {
		case unix.S_IFLNK:
			return ErrNotFile
		case unix.S_IFDIR:
			bits |= uint32(st.Mode & (unix.S_ISGID | unix.S_ISVTX))
		}
		return chmodNoFollow(d.fd(), name, bits)
	})
}

// SetMTime sets the modification time; for a link, that of the link itself.
func (d *Dir) SetMTime(name string, ns int64) error {
	return d.change("set time", name, func() error {
		times := fileTimes(ns)
		return unix.UtimesNanoAt(d.fd(), name, times[:], unix.AT_SYMLINK_NOFOLLOW)
	})
}

// change runs call only if name is a single component.
func (d *Dir) change(op, name string, call func() error) error {
	if err := checkNames(op, name); err != nil {
		return err
	}
	return fail(op, retry(call))
}
