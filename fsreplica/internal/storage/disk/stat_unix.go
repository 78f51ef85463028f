//go:build linux || darwin

package disk

import (
	"math"
	"time"

	"golang.org/x/sys/unix"
)

// Stat describes name without following it. Only a definite "no such file"
// gives Kind Absent and no error.
func (d *Dir) Stat(name string) (Stat, error) {
	if err := checkNames("stat", name); err != nil {
		return Stat{}, err
	}
	var st unix.Stat_t
	switch err := lstat(d.fd(), name, &st); err {
	case nil:
		return statOf(&st), nil
	case unix.ENOENT:
		return Stat{}, nil
	default:
		return Stat{}, fail("stat", err)
	}
}

// Self describes the directory itself.
func (d *Dir) Self() (Stat, error) { return fstat(d.fd()) }

// Stat describes the open file.
func (h *Handle) Stat() (Stat, error) { return fstat(h.fd()) }

func lstat(dir int, name string, st *unix.Stat_t) error {
	return retry(func() error { return unix.Fstatat(dir, name, st, unix.AT_SYMLINK_NOFOLLOW) })
}

func fstat(fd int) (Stat, error) {
	var st unix.Stat_t
	if err := retry(func() error { return unix.Fstat(fd, &st) }); err != nil {
		return Stat{}, fail("stat", err)
	}
	return statOf(&st), nil
}

func statOf(st *unix.Stat_t) Stat {
	kind := Special
	switch st.Mode & unix.S_IFMT {
	case unix.S_IFREG:
		kind = File
	case unix.S_IFDIR:
		kind = Directory
	case unix.S_IFLNK:
		kind = Link
	}
	return Stat{
		Kind:   kind,
		Mode:   uint16(st.Mode & permissionBits),
		Linked: kind == File && st.Nlink > 1,
		Size:   st.Size,
		MTime:  nanoseconds(st.Mtim),
		CTime:  nanoseconds(st.Ctim),
		Inode:  st.Ino,
		Device: uint64(st.Dev),
	}
}

// nanoseconds saturates outside the years 1678 to 2262, rather than wrap.
func nanoseconds(t unix.Timespec) int64 {
	const limit = math.MaxInt64/1_000_000_000 - 1
	sec, nsec := t.Unix()
	return min(max(sec, -limit), limit)*1e9 + nsec
}

// fileTimes is the argument of utimensat. It sets the access time too, since
// FUSE drivers such as exFAT's silently ignore a call that omits it.
func fileTimes(mtime int64) [2]unix.Timespec {
	return [2]unix.Timespec{unix.NsecToTimespec(time.Now().UnixNano()), unix.NsecToTimespec(mtime)}
}
