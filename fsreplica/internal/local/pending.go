package local

import (
	"cmp"
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	// ReasonUntried is given for a path that no install has come to yet.
	ReasonUntried = "it waits for the next sync"
	reasonDamaged = "its bytes have changed though nothing wrote to it; `episync verify --repair` replaces it"
)

// Troubles yields the paths whose state here could not be sent to peers.
func Troubles(tx *catalog.Tx) iter.Seq[catalog.Pending] {
	return func(yield func(catalog.Pending) bool) {
		for row := range tx.Marked(catalog.Troubled) {
			if !yield(catalog.Pending{Path: row.Path, Reason: cmp.Or(row.Trouble, reasonDamaged)}) {
				return
			}
		}
	}
}

// LeftBehind yields the troubles, and then the other paths where the disk does not show the catalog.
func LeftBehind(tx *catalog.Tx) iter.Seq[catalog.Pending] {
	return func(yield func(catalog.Pending) bool) {
		troubled := map[catalog.Path]bool{}
		for p := range Troubles(tx) {
			if troubled[p.Path] = true; !yield(p) {
				return
			}
		}
		for p := range tx.Pending(item.Root, false) {
			// What a deletion or a scan woke may need nothing.
			if p.Reason == "" && !lacks(tx.Get(p.Path)) {
				continue
			}
			if p.Reason = cmp.Or(p.Reason, ReasonUntried); !troubled[p.Path] && !yield(p) {
				return
			}
		}
	}
}

// Undone returns LeftBehind without the paths that an install under way has yet to come to. It is
// called before the transaction begins, since that install may end while the snapshot is read.
func (r *Replica) Undone() func(*catalog.Tx) iter.Seq[catalog.Pending] {
	ended := r.installed.Load()
	return func(tx *catalog.Tx) iter.Seq[catalog.Pending] {
		busy := r.Installing() || r.installed.Load() != ended
		return func(yield func(catalog.Pending) bool) {
			for p := range LeftBehind(tx) {
				if (!busy || p.Reason != ReasonUntried) && !yield(p) {
					return
				}
			}
		}
	}
}

func lacks(row catalog.Row) bool {
	ranked := row.View().Ranked()
	if len(ranked) == 0 {
		return row.Record.Present() && row.Record.Kind != item.Directory && row.Record.Of == ""
	}
	return row.Record.Content != ranked[0].Content || row.Record.Mode != ranked[0].Mode || len(row.Copies) != len(ranked)-1
}
