package protocol

import (
	"errors"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// State describes the catalog for the check. It reads no item.
func State(tx *catalog.Tx) wire.State {
	meta := tx.Meta()
	state := wire.State{DBVV: meta.DBVV, Origin: meta.Origin, Published: meta.Published, Checksum: meta.Checksum, Wanting: tx.AnyPending() || meta.Joining}
	state.Ahead = slices.DeleteFunc(slices.Clone(meta.Heard), meta.DBVV.Covers)
	return state
}

// Validate refuses a state that no sound replica sends.
func Validate(s wire.State) error {
	return ValidateVectors(s.DBVV, s.Ahead, s.Forgotten)
}

// ValidateVectors refuses a vector from a peer that is malformed or past the limits.
func ValidateVectors(vectors ...vv.Vector) error {
	for _, v := range vectors {
		if !v.Valid() || len(v) > item.MaxOrigins || slices.ContainsFunc(v, func(d vv.Dot) bool { return d.Seq > pack.MaxSeq }) {
			return errors.New("the peer sent a version vector that is malformed or past the limits")
		}
	}
	return nil
}

// RolledBack reports whether witness knows an update of suspect's that suspect never published.
func RolledBack(suspect, witness wire.State) bool {
	return suspect.Origin != 0 && max(witness.DBVV.Get(suspect.Origin), witness.Ahead.Get(suspect.Origin)) > suspect.Published
}

// Compare decides what a source sends to a puller.
func Compare(puller, source wire.State, forgotten vv.Vector) wire.Verdict {
	switch {
	case RolledBack(puller, source):
		return wire.RolledBack
	case puller.DBVV.Equal(source.DBVV) && puller.Checksum != source.Checksum:
		return wire.Repair
	case puller.DBVV.Includes(source.DBVV):
		return wire.InStep
	case !puller.DBVV.Includes(forgotten):
		return wire.FullComparison
	}
	return wire.Tail
}

// Witness tests this replica against a peer's state, and closes its origin if that proves a
// rollback. It comes before anything is merged or published.
func Witness(c *catalog.Catalog, a Author, peer wire.State) (rolledBack bool, err error) {
	err = c.Update(func(tx *catalog.Tx) error {
		if rolledBack = RolledBack(State(tx), peer); rolledBack {
			CloseOrigin(tx, a)
		}
		return nil
	})
	return rolledBack, err
}

// Publish durably raises the published mark to the last update.
func Publish(c *catalog.Catalog) error {
	return c.Update(func(tx *catalog.Tx) error {
		meta := tx.Meta()
		meta.Published = meta.DBVV.Get(meta.Origin)
		return nil
	})
}

// CloseOrigin ends the origin at its published mark, since some other state may have numbered other
// updates from there. The unpublished ones get dots under a new origin.
func CloseOrigin(tx *catalog.Tx, a Author) {
	meta := tx.Meta()
	if meta.Origin == 0 {
		return
	}
	mark := vv.Dot{Origin: meta.Origin, Seq: meta.Published}
	var paths []item.Path
	for row := range tx.Log(mark) {
		paths = append(paths, row.Path)
	}
	meta.Origin, meta.Published, meta.DBVV = 0, 0, meta.DBVV.With(mark)
	for _, path := range paths {
		given := map[vv.Dot]vv.Dot{}
		fresh := func(old vv.Dot) vv.Dot {
			if _, ok := given[old]; !ok {
				given[old] = a.next(tx)
			}
			return given[old]
		}
		tx.Edit(path, func(row *reconcile.Row) {
			if row.Item = row.Item.Renumber(mark, fresh); len(given) == 0 {
				row.Item.IVV = row.Item.IVV.With(a.next(tx)) // a rescue wrote no version, and must still be in a tail
			}
			if !row.Aux.Absent() {
				// An auxiliary copy holds no unpublished version that its item lacks.
				row.Aux = row.Aux.Renumber(mark, fresh)
				row.Aux.IVV = row.Aux.IVV.Join(row.Item.IVV)
			}
		})
	}
	meta.Heard = meta.Heard.With(mark)
}
