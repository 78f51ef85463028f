package disk

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/windows"
)

// Handle is an open regular file. It is safe for concurrent use.
type Handle struct{ file *os.File }

func (h *Handle) handle() windows.Handle { return windows.Handle(h.file.Fd()) }

// OpenFile opens a regular file for reading. Anything else gives ErrNotFile.
func (d *Dir) OpenFile(name string) (*Handle, Stat, error) { return d.openRegular(name, os.O_RDONLY) }

// Reopen is OpenFile for reading and writing.
func (d *Dir) Reopen(name string) (*Handle, Stat, error) { return d.openRegular(name, os.O_RDWR) }

func (d *Dir) openRegular(name string, access int) (*Handle, Stat, error) {
	want, err := d.expect("open", name, File, ErrNotFile)
	if err != nil {
		return nil, Stat{}, err
	}
	f, err := d.root.OpenFile(name, access, 0)
	if err != nil {
		return nil, Stat{}, fail("open", err)
	}
	// os.Root would follow a link that took the name after the look.
	h := &Handle{f}
	got, err := h.Stat()
	if err == nil && !sameFile(got, want) {
		err = fail("open", errReplaced)
	}
	if err != nil {
		h.Close()
		return nil, Stat{}, err
	}
	return h, got, nil
}

// Create makes a new file, open for reading and writing. A name that is
// taken, even by a dangling link, gives fs.ErrExist.
func (d *Dir) Create(name string, mode uint16) (*Handle, error) {
	if err := d.checkFree("create", name); err != nil {
		return nil, err
	}
	f, err := d.root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, os.FileMode(mode&permissionBits))
	if err != nil {
		return nil, fail("create", err)
	}
	return &Handle{f}, nil
}

// ReadAt implements io.ReaderAt.
func (h *Handle) ReadAt(p []byte, offset int64) (int, error) {
	n, err := h.file.ReadAt(p, offset)
	if err == io.EOF {
		return n, err
	}
	return n, fail("read", err)
}

// WriteAt implements io.WriterAt.
func (h *Handle) WriteAt(p []byte, offset int64) (int, error) {
	n, err := h.file.WriteAt(p, offset)
	return n, fail("write", err)
}

// Truncate sets the size.
func (h *Handle) Truncate(size int64) error { return fail("truncate", h.file.Truncate(size)) }

// Chmod makes the file read-only or writable. The handle must be writable.
func (h *Handle) Chmod(mode uint16) error { return fail("chmod", setMode(h.handle(), mode)) }

// SetMTime sets the modification time. The handle must be writable.
func (h *Handle) SetMTime(ns int64) error { return fail("set time", setMTime(h.handle(), ns)) }

// Sync makes the file's data durable. The handle must be writable.
func (h *Handle) Sync() error { return fail("sync", h.file.Sync()) }

// Close releases the file.
func (h *Handle) Close() error {
	if err := h.file.Close(); !errors.Is(err, os.ErrClosed) {
		return fail("close", err)
	}
	return nil
}

// NextData treats all of [offset, size) as data.
func (h *Handle) NextData(offset, size int64) (start, end int64) { return min(offset, size), size }
