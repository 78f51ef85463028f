package disk

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	passThrough = 0 // older versions have no O_SEARCH
	// reportsHoles is false because SEEK_DATA can pass over data on macOS,
	// which would then be read as zeros.
	reportsHoles = false
)

func walk(dir int, rel string) (int, error) { return walkByComponent(dir, rel) }

// readNames lists through a descriptor of its own, which os.File then owns.
func readNames(dir int) ([]string, error) {
	fd, err := openat(dir, ".", dirFlags, 0)
	if err != nil {
		return nil, err
	}
	f := os.NewFile(uintptr(fd), ".")
	defer f.Close()
	names, err := f.Readdirnames(-1)
	if e, ok := err.(*os.PathError); ok {
		err = e.Err
	}
	return names, err
}

func chmodNoFollow(dir int, name string, bits uint32) error {
	return unix.Fchmodat(dir, name, bits, unix.AT_SYMLINK_NOFOLLOW)
}

// setFileMTime prefers fsetattrlist, since futimes keeps only microseconds.
func setFileMTime(fd int, ns int64) error {
	list := unix.Attrlist{Bitmapcount: unix.ATTR_BIT_MAP_COUNT, Commonattr: unix.ATTR_CMN_MODTIME}
	mtime := unix.NsecToTimespec(ns)
	//lint:ignore SA1019 x/sys wraps neither fsetattrlist nor futimens.
	const trap = unix.SYS_FSETATTRLIST
	_, _, errno := unix.Syscall6(trap, uintptr(fd),
		uintptr(unsafe.Pointer(&list)), uintptr(unsafe.Pointer(&mtime)), unsafe.Sizeof(mtime), 0, 0)
	if errno == 0 {
		return nil
	}
	coarse := unix.NsecToTimeval(ns)
	return unix.Futimes(fd, []unix.Timeval{coarse, coarse})
}

func renameExclusive(from int, name string, to int, toName string) error {
	return unix.RenameatxNp(from, name, to, toName, unix.RENAME_EXCL)
}

// renameExchange asks only APFS: a driver that ignored the flag would do a
// plain rename, and destroy the other file.
func renameExchange(from int, name string, to int, toName string) error {
	kind, err := filesystem(from)
	if err != nil {
		return err
	}
	if kind != "apfs" {
		return unix.ENOTSUP
	}
	return unix.RenameatxNp(from, name, to, toName, unix.RENAME_SWAP)
}

// fullSync also empties the drive's cache, which fsync here does not.
func fullSync(fd int) error {
	_, err := retryValue(func() (int, error) { return unix.FcntlInt(uintptr(fd), unix.F_FULLFSYNC, 0) })
	if unsupported(err) || err == unix.ENOTTY {
		return fsync(fd)
	}
	return err
}
