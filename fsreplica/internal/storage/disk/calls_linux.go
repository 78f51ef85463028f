package disk

import (
	"bytes"
	"encoding/binary"
	"strconv"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// passThrough opens a directory on the way, needing no right to list it.
	passThrough  = unix.O_PATH
	reportsHoles = true
)

// hasOpenat2 is false before Linux 5.6, and in sandboxes that filter the call.
var hasOpenat2 = sync.OnceValue(func() bool {
	_, err := unix.Openat2(-1, ".", &unix.OpenHow{Flags: dirFlags})
	return err == unix.EBADF
})

func walk(dir int, rel string) (int, error) {
	if len(rel) < unix.PathMax && strings.Contains(rel, "/") && hasOpenat2() {
		how := unix.OpenHow{Flags: dirFlags, Resolve: unix.RESOLVE_NO_SYMLINKS | unix.RESOLVE_BENEATH}
		fd, err := retryValue(func() (int, error) { return unix.Openat2(dir, rel, &how) })
		if err != unix.EAGAIN && err != unix.EXDEV { // both mean a rename under way
			return fd, err
		}
	}
	return walkByComponent(dir, rel)
}

var listBuffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// readNames parses the entries itself, because unix.ParseDirent drops those
// with inode 0, which some FUSE and network filesystems give to real files.
func readNames(fd int) ([]string, error) {
	const (
		lengthAt = unsafe.Offsetof(unix.Dirent{}.Reclen)
		nameAt   = unsafe.Offsetof(unix.Dirent{}.Name)
	)
	buf := listBuffers.Get().(*[32 << 10]byte)
	defer listBuffers.Put(buf)
	var names []string
	for {
		n, err := retryValue(func() (int, error) { return unix.Getdents(fd, buf[:]) })
		if err != nil || n == 0 {
			return names, err
		}
		for rest := buf[:n]; len(rest) > 0; {
			length := binary.NativeEndian.Uint16(rest[lengthAt:])
			name, _, _ := bytes.Cut(rest[nameAt:length], []byte{0})
			if string(name) != "." && string(name) != ".." {
				names = append(names, string(name))
			}
			rest = rest[length:]
		}
	}
}

func chmodNoFollow(dir int, name string, bits uint32) error {
	err := unix.Fchmodat(dir, name, bits, unix.AT_SYMLINK_NOFOLLOW)
	if err == unix.EOPNOTSUPP || err == unix.EPERM { // before Linux 6.6, or filtered
		return chmodPinned(dir, name, bits)
	}
	return err
}

// chmodPinned holds the entry by O_PATH, which needs no permission on it, so
// that no link can take its place between the look and the change.
func chmodPinned(dir int, name string, bits uint32) error {
	pin, err := openat(dir, name, unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer unix.Close(pin)
	var st unix.Stat_t
	if err := unix.Fstat(pin, &st); err != nil {
		return err
	}
	if st.Mode&unix.S_IFMT == unix.S_IFLNK {
		return ErrNotFile
	}
	if err := unix.Chmod("/proc/self/fd/"+strconv.Itoa(pin), bits); err != unix.ENOENT {
		return err
	}
	// Without /proc, only a readable entry can be changed safely.
	fd, err := openat(dir, name, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	return unix.Fchmod(fd, bits)
}

// setFileMTime is futimens: utimensat with a null path, which x/sys cannot pass.
func setFileMTime(fd int, ns int64) error {
	times := fileTimes(ns)
	_, _, errno := unix.Syscall6(unix.SYS_UTIMENSAT, uintptr(fd), 0, uintptr(unsafe.Pointer(&times)), 0, 0, 0)
	if errno != 0 {
		return errno
	}
	return nil
}

func renameExclusive(from int, name string, to int, toName string) error {
	return unix.Renameat2(from, name, to, toName, unix.RENAME_NOREPLACE)
}

func renameExchange(from int, name string, to int, toName string) error {
	return unix.Renameat2(from, name, to, toName, unix.RENAME_EXCHANGE)
}

func fullSync(fd int) error { return fsync(fd) }

// clone shares all of src's blocks with h, if the filesystem can.
func (h *Handle) clone(src *Handle) bool { return unix.IoctlFileClone(h.fd(), src.fd()) == nil }

// copyInKernel returns how far it got. It reports no error, since reading and
// writing the remainder either works or meets the real cause.
func (h *Handle) copyInKernel(src *Handle, start, end int64) int64 {
	for start < end {
		from, to := start, start
		n, err := unix.CopyFileRange(src.fd(), &from, h.fd(), &to, int(min(end-start, maxCallBytes)), 0)
		if err != nil || n == 0 {
			break
		}
		start += int64(n)
	}
	return start
}

// StartFlush begins writing a range out, so that a later Sync has less to
// wait for. It promises nothing.
func (h *Handle) StartFlush(offset, n int64) {
	unix.SyncFileRange(h.fd(), offset, n, unix.SYNC_FILE_RANGE_WRITE)
}
