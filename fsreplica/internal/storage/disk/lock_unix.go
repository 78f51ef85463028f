//go:build linux || darwin

package disk

import (
	"golang.org/x/sys/unix"

	"episync/fsreplica/internal/rules/sqlite"
)

func exclusiveLock() *unix.Flock_t {
	return &unix.Flock_t{Type: unix.F_WRLCK, Start: sqlite.LockStart, Len: sqlite.LockBytes}
}

// locked reports whether a connection holds one of SQLite's locks on the file.
func (h *Handle) locked() bool {
	lock := exclusiveLock()
	return unix.FcntlFlock(uintptr(h.fd()), getLock, lock) == nil && lock.Type != unix.F_UNLCK
}

// lock takes SQLite's exclusive lock. A disk that has no locks has no safe SQLite either, and passes.
func (h *Handle) lock() bool {
	err := unix.FcntlFlock(uintptr(h.fd()), setLock, exclusiveLock())
	return err != unix.EAGAIN && err != unix.EACCES
}
