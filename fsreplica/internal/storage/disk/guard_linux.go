package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// exclude takes a read lease, which only the file's owner can. An open for writing then waits until
// the handle is closed. The kernel tells of it by SIGIO too, which a Go program ignores.
func (d *Dir) exclude(name string) (file *Handle, inUse bool) {
	file, _, err := d.OpenFile(name)
	if err != nil {
		return nil, errors.Is(err, unix.EWOULDBLOCK) // another program has a write lease
	}
	if _, err = unix.FcntlInt(uintptr(file.fd()), unix.F_SETLEASE, unix.F_RDLCK); err == nil {
		return file, false
	}
	file.Close()
	// A file server's client gives the same answer whenever the server has granted it no delegation.
	return nil, err == unix.EAGAIN && !d.onFileServer()
}

func (h *Handle) contested() bool {
	lease, err := unix.FcntlInt(uintptr(h.fd()), unix.F_GETLEASE, 0)
	return err == nil && lease != unix.F_RDLCK
}

// alone reports whether nothing else has the leased file open, which only a write lease shows. That is
// given back at once, since our own reads would break it.
func (h *Handle) alone() bool {
	_, err := unix.FcntlInt(uintptr(h.fd()), unix.F_SETLEASE, unix.F_WRLCK)
	if err == nil {
		_, err = unix.FcntlInt(uintptr(h.fd()), unix.F_SETLEASE, unix.F_RDLCK)
	}
	return err != unix.EAGAIN
}

// These locks belong to the handle, so they leave those of the process alone.
const getLock, setLock = unix.F_OFD_GETLK, unix.F_OFD_SETLK

// Seize keeps every other program from a database in d that is open here for writing, until the handle
// is closed. It reports false if one has it open.
func (d *Dir) Seize(h *Handle) bool {
	_, err := unix.FcntlInt(uintptr(h.fd()), unix.F_SETLEASE, unix.F_WRLCK)
	return err == nil || (err != unix.EAGAIN || d.onFileServer()) && h.lock()
}
