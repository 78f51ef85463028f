package disk

import "golang.org/x/sys/unix"

// macOS cannot tell an ordinary program whether a file is open.

func (d *Dir) exclude(string) (file *Handle, inUse bool) { return nil, false }

func (h *Handle) contested() bool { return false }

func (h *Handle) alone() bool { return true }

const getLock, setLock = unix.F_GETLK, unix.F_SETLK

// Seize keeps SQLite from a database in d that is open here for writing, until the handle is closed. It
// reports false if SQLite is using it.
func (d *Dir) Seize(h *Handle) bool { return h.lock() }
