package scan

import (
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

// rotOf reports whether now is a file that has rotted, or is known to have under another name, and
// which hash it should have. Only a write, or a copy with a new mtime, makes its bytes an edit.
func (r *run) rotOf(tx *catalog.Tx, old, now catalog.Record, untouched bool) (sound item.Hash, rotten bool) {
	if now.Kind != item.File || now.Content == old.Content {
		return sound, false
	}
	// A file is read again when its disk returns, though nothing has written to it.
	if untouched && !old.Racy && old.Kind == item.File {
		return old.Hash, true
	}
	if old.Damaged && (now.Hash == old.Rot || now.Stat.MTime == old.Stat.MTime && now.Stat.Size == old.Stat.Size) {
		return old.Hash, true
	}
	if r.damaged == nil {
		r.damaged = map[item.Hash]catalog.Record{}
		for row := range tx.Marked(catalog.Troubled) {
			if row.Record.Damaged {
				r.damaged[row.Record.Rot] = row.Record
			}
		}
	}
	was, known := r.damaged[now.Hash]
	return was.Hash, known && was.Stat.MTime == now.Stat.MTime
}
