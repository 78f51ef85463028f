package protocol

import (
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/tombstone"
	"episync/vv"
)

// Sweep makes certificates dormant and drops expired ones. It reads only those that are due, and
// the dormant ones if stable, which is what every member has seen, has moved.
func Sweep(c *catalog.Catalog, a Author, stable vv.Vector) error {
	for more := true; more; {
		err := c.Update(func(tx *catalog.Tx) error {
			more = sweepBatch(tx, a, stable)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func sweepBatch(tx *catalog.Tx, a Author, stable vv.Vector) (more bool) {
	meta, now := tx.Meta(), a.Now()
	retiring := meta.Counts.Dormant > 0 && !meta.Stable.Equal(stable)
	type change struct {
		path item.Path
		drop bool
	}
	var changes []change
	for _, dormant := range []bool{false, true} {
		for row := range tx.Tombstones(dormant) {
			state := stateOf(row.Item, a, now)
			if state == tombstone.Active || dormant && state == tombstone.Dormant && !retiring {
				break
			}
			expired := state == tombstone.Expired || stable.Includes(row.Item.IVV)
			if drop := expired && droppable(row, meta); drop || !dormant && len(row.Item.Versions) > 0 {
				changes = append(changes, change{row.Path, drop})
			}
			if more = len(changes) >= batchItems; more {
				break
			}
		}
	}
	for _, c := range changes {
		tx.Edit(c.path, func(row *reconcile.Row) {
			if row.Dormant = true; c.drop {
				meta.Forgotten = meta.Forgotten.Join(row.Item.IVV)
				row.Item = item.Item{}
			}
		})
	}
	if retiring && !more {
		meta.Stable = stable
	}
	return more
}

// droppable reports whether the vectors alone can stand in for the item.
func droppable(row reconcile.Row, meta *catalog.Meta) bool {
	own := vv.Dot{Origin: meta.Origin, Seq: row.Item.IVV.Get(meta.Origin)}
	return row.Aux.Absent() && meta.DBVV.Includes(row.Item.IVV) && meta.IsPublished(own)
}

// stateOf returns the state of the item's longest-lived certificate.
func stateOf(it item.Item, a Author, now time.Time) tombstone.State {
	state := tombstone.Expired
	for _, v := range it.Versions {
		state = min(state, a.Policy.State(v.Cert, tombstone.Site(a.Name), now))
	}
	return state
}
