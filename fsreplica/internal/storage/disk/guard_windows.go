package disk

import (
	"os"

	"episync/fsreplica/internal/rules/sqlite"

	"golang.org/x/sys/windows"
)

// exclude opens the file without sharing the right to write, which fails if another handle has it.
func (d *Dir) exclude(name string) (file *Handle, inUse bool) {
	h, err := d.openShared(name, windows.FILE_READ_DATA, windows.FILE_SHARE_READ|windows.FILE_SHARE_DELETE)
	if err != nil {
		return nil, err == windows.STATUS_SHARING_VIOLATION
	}
	return &Handle{os.NewFile(uintptr(h), name)}, false
}

// contested is false: a writer is refused meanwhile, not kept waiting.
func (h *Handle) contested() bool { return false }

// A file that SQLite has open cannot be renamed, so these need not know.

func (h *Handle) alone() bool  { return true }
func (h *Handle) locked() bool { return false }

// Seize keeps SQLite from a database in d that is open here for writing, until the handle is closed. It
// reports false if SQLite is using it.
func (d *Dir) Seize(h *Handle) bool {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	return windows.LockFileEx(h.handle(), flags, 0, sqlite.LockBytes, 0, &windows.Overlapped{Offset: sqlite.LockStart}) == nil
}
