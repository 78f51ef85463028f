package disk

import (
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/sqlite"
)

// Guard keeps other programs from starting to write to a file while it is displaced. The nil Guard
// stands for one that the system could not give, and guards nothing.
type Guard struct {
	file     *Handle
	database bool // readers count too
}

// Guard fails with reason.Open if a program has the file open or mapped for writing, or if it is a
// database, has it open at all.
func (d *Dir) Guard(name string) (*Guard, error) {
	file, inUse := d.exclude(name)
	if file == nil {
		if inUse || d.isLockedDatabase(name) {
			return nil, reason.Open
		}
		return nil, nil
	}
	g := &Guard{file, sqlite.IsDatabase(file.Head())}
	if g.database && !file.alone() {
		g.Close()
		return nil, reason.Open
	}
	return g, nil
}

// isLockedDatabase goes by SQLite's own locks, which show no connection before its first query, nor an
// idle one unless the database has a write-ahead log.
func (d *Dir) isLockedDatabase(name string) bool {
	file, _, err := d.OpenFile(name)
	if err != nil {
		return false
	}
	defer file.Close()
	return sqlite.IsDatabase(file.Head()) && file.locked()
}

// Head returns the first bytes of the file, as many as package sqlite needs and can be read.
func (h *Handle) Head() []byte {
	head := make([]byte, sqlite.HeadBytes)
	n, _ := h.ReadAt(head, 0)
	return head[:n]
}

// Release ends the guard, unless a program is waiting to write. Then it fails with reason.Open, and
// that program waits on until Close, so that the file can first be put back.
func (g *Guard) Release() error {
	if g != nil && (g.file.contested() || g.database && !g.file.alone()) {
		return reason.Open
	}
	g.Close()
	return nil
}

// Close ends the guard.
func (g *Guard) Close() {
	if g != nil {
		g.file.Close()
	}
}
