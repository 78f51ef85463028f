package scan

import (
	"episync/fsreplica/internal/catalog"
	"episync/fsreplica/internal/item"
)

// rotOf reports whether now is a file that is known to have rotted, here or under another name, and
// which hash it should have. Only a write, or a copy with a new mtime, makes its bytes an edit.
func (r *run) rotOf(tx *catalog.Tx, old, now catalog.Record) (sound item.Hash, rotten bool) {
	if now.Kind != item.File || now.Content == old.Content {
		return sound, false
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
