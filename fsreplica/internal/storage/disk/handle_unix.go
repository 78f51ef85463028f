//go:build linux || darwin

package disk

import (
	"io"

	"golang.org/x/sys/unix"
)

// Handle is an open regular file. It is safe for concurrent use.
type Handle struct{ descriptor }

// OpenFile opens a regular file for reading. Anything else gives ErrNotFile.
func (d *Dir) OpenFile(name string) (*Handle, Stat, error) {
	return d.openRegular(name, unix.O_RDONLY)
}

// Reopen is OpenFile for reading and writing.
func (d *Dir) Reopen(name string) (*Handle, Stat, error) {
	return d.openRegular(name, unix.O_RDWR)
}

func (d *Dir) openRegular(name string, access int) (*Handle, Stat, error) {
	if err := checkNames("open", name); err != nil {
		return nil, Stat{}, err
	}
	// Without O_NONBLOCK, a FIFO in the file's place would wait for a writer.
	fd, err := openat(d.fd(), name, access|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, Stat{}, d.whyNotOpen(name, err)
	}
	st, err := fstat(fd)
	if err == nil && st.Kind != File {
		err = fail("open", ErrNotFile)
	}
	if err != nil {
		unix.Close(fd)
		return nil, Stat{}, err
	}
	return newHandle(fd), st, nil
}

// whyNotOpen looks at the entry, because sockets and devices refuse to open
// with numbers that differ by system and by driver.
func (d *Dir) whyNotOpen(name string, err error) error {
	if err == unix.ENOENT {
		return fail("open", err)
	}
	if st, _ := d.Stat(name); err == unix.ELOOP || st.Kind != Absent && st.Kind != File {
		return &opError{"open", ErrNotFile, err}
	}
	return fail("open", err)
}

// Create makes a new file, open for reading and writing. The umask applies to
// mode. A name that is taken, even by a dangling link, gives fs.ErrExist.
func (d *Dir) Create(name string, mode uint16) (*Handle, error) {
	if err := checkNames("create", name); err != nil {
		return nil, err
	}
	fd, err := openat(d.fd(), name, unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, uint32(mode&permissionBits))
	if err != nil {
		return nil, fail("create", err)
	}
	return newHandle(fd), nil
}

func newHandle(fd int) *Handle {
	h := new(Handle)
	h.number.Store(int32(fd))
	return h
}

// ReadAt implements io.ReaderAt.
func (h *Handle) ReadAt(p []byte, offset int64) (int, error) {
	done := 0
	for done < len(p) {
		n, err := retryValue(func() (int, error) {
			return unix.Pread(h.fd(), oneCall(p[done:]), offset+int64(done))
		})
		if err != nil {
			return done, fail("read", err)
		}
		if n == 0 {
			return done, io.EOF
		}
		done += n
	}
	return done, nil
}

// WriteAt implements io.WriterAt.
func (h *Handle) WriteAt(p []byte, offset int64) (int, error) {
	done := 0
	for done < len(p) {
		n, err := retryValue(func() (int, error) {
			return unix.Pwrite(h.fd(), oneCall(p[done:]), offset+int64(done))
		})
		if err != nil {
			return done, fail("write", err)
		}
		if n == 0 {
			return done, fail("write", io.ErrShortWrite)
		}
		done += n
	}
	return done, nil
}

// maxCallBytes bounds one transfer: macOS refuses 2 GiB or more.
const maxCallBytes = 1 << 30

func oneCall(p []byte) []byte { return p[:min(len(p), maxCallBytes)] }

// Truncate sets the size. Growth is a hole, where the disk has them.
func (h *Handle) Truncate(size int64) error {
	return fail("truncate", retry(func() error { return unix.Ftruncate(h.fd(), size) }))
}

// Chmod sets the 0777 bits, whatever the umask.
func (h *Handle) Chmod(mode uint16) error {
	return fail("chmod", retry(func() error { return unix.Fchmod(h.fd(), uint32(mode&permissionBits)) }))
}

// SetMTime sets the modification time. A later write moves it again.
func (h *Handle) SetMTime(ns int64) error {
	return fail("set time", retry(func() error { return setFileMTime(h.fd(), ns) }))
}

// Sync makes the file's data durable.
func (h *Handle) Sync() error { return fail("sync", fullSync(h.fd())) }

// Close releases the file. A network disk may report a failed write only here.
func (h *Handle) Close() error { return h.close() }

// NextData returns the first extent within [offset, size) that may hold data,
// or (size, size) if there is none. When in doubt, everything is data. The
// part beyond the end of a file that has shrunk counts as a hole.
func (h *Handle) NextData(offset, size int64) (start, end int64) {
	if offset >= size {
		return size, size
	}
	if !reportsHoles {
		return offset, size
	}
	start, err := unix.Seek(h.fd(), offset, unix.SEEK_DATA)
	switch {
	case err == unix.ENXIO, err == nil && start >= size:
		return size, size
	case err != nil, start < offset:
		return offset, size
	}
	end, err = unix.Seek(h.fd(), start, unix.SEEK_HOLE)
	if err != nil || end <= start {
		return start, size
	}
	return start, min(end, size)
}
