//go:build linux || darwin

package disk

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// descriptor owns a file descriptor. Once closed it holds -1, so a late call
// fails instead of reaching whichever file took the number.
type descriptor struct{ number atomic.Int32 }

func (f *descriptor) fd() int { return int(f.number.Load()) }

func (f *descriptor) close() error {
	fd := f.number.Swap(-1)
	if fd < 0 {
		return nil
	}
	// The descriptor is gone even after EINTR, so there is no retry.
	if err := unix.Close(int(fd)); err != unix.EINTR {
		return fail("close", err)
	}
	return nil
}

// Dir is an open directory. It is safe for concurrent use.
type Dir struct {
	descriptor

	listing sync.Mutex // guards the descriptor's position, and listed
	listed  bool       // the position has left the start
}

const dirFlags = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_CLOEXEC

// OpenRoot opens the directory at path, following any links in path itself.
func OpenRoot(path string) (*Dir, error) {
	fd, err := retryValue(func() (int, error) { return unix.Open(path, dirFlags, 0) })
	if err != nil {
		return nil, fail("open", err)
	}
	return opened(fd, nil)
}

// Open opens a subdirectory. A link or a file gives ErrNotDir.
func (d *Dir) Open(name string) (*Dir, error) {
	if err := checkNames("open", name); err != nil {
		return nil, err
	}
	return opened(openat(d.fd(), name, dirFlags, 0))
}

// Walk opens the directory at a slash-separated path of any length, with no
// link in it. The empty path gives a new handle on d.
func (d *Dir) Walk(rel string) (*Dir, error) {
	if rel == "" {
		return opened(openat(d.fd(), ".", dirFlags, 0))
	}
	if err := checkPath("open", rel); err != nil {
		return nil, err
	}
	return opened(walk(d.fd(), rel))
}

// share gives another handle on d for flushing. Unlike Walk it needs no
// permission, but the two share a position, so it must not be listed.
func (d *Dir) share() (*Dir, error) {
	return opened(unix.FcntlInt(uintptr(d.fd()), unix.F_DUPFD_CLOEXEC, 0))
}

func walkByComponent(start int, rel string) (int, error) {
	for dir := start; ; {
		name, rest, more := strings.Cut(rel, "/")
		flags := dirFlags
		if more {
			flags |= passThrough
		}
		next, err := openat(dir, name, flags, 0)
		if dir != start {
			unix.Close(dir)
		}
		if err != nil || !more {
			return next, err
		}
		dir, rel = next, rest
	}
}

func openat(dir int, name string, flags int, mode uint32) (int, error) {
	return retryValue(func() (int, error) {
		return unix.Openat(dir, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, mode)
	})
}

// opened wraps the outcome of opening a directory.
func opened(fd int, err error) (*Dir, error) {
	if err == unix.ELOOP {
		err = unix.ENOTDIR
	}
	if err != nil {
		return nil, fail("open", err)
	}
	d := new(Dir)
	d.number.Store(int32(fd))
	return d, nil
}

// Close releases the handle. Handles opened through it stay valid.
func (d *Dir) Close() error { return d.close() }

// Names lists the directory, sorted bytewise. An error gives no names, since
// a partial list would look like deletions.
func (d *Dir) Names() ([]string, error) {
	d.listing.Lock()
	defer d.listing.Unlock()
	if d.listed {
		if _, err := unix.Seek(d.fd(), 0, unix.SEEK_SET); err != nil {
			return nil, fail("list", err)
		}
	}
	d.listed = true
	names, err := readNames(d.fd())
	if err != nil {
		return nil, fail("list", err)
	}
	slices.Sort(names)
	return names, nil
}

// Sync makes the directory's entries durable, where the filesystem can.
func (d *Dir) Sync() error {
	if err := fullSync(d.fd()); !unsupported(err) {
		return fail("sync", err)
	}
	return nil
}
