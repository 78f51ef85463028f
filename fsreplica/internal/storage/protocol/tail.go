package protocol

import (
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// Offer answers a puller from one snapshot. It adds the items to spool, so that no transaction
// waits on the network. The caller has called Witness.
func Offer(c *catalog.Catalog, puller wire.State, spool *Spool) (offer wire.Offer, err error) {
	decide := func(tx *catalog.Tx) error {
		offer.State = State(tx)
		offer.Verdict = Compare(puller, offer.State, tx.Meta().Forgotten)
		return nil
	}
	if err := c.View(decide); err != nil || offer.Verdict == wire.InStep || offer.Verdict == wire.RolledBack {
		return offer, err
	}
	if err := Publish(c); err != nil {
		return offer, err
	}
	err = c.View(func(tx *catalog.Tx) error {
		_ = decide(tx)
		rows := tx.Rows()
		if offer.Verdict == wire.Tail {
			rows = Tail(tx, puller.DBVV)
		} else {
			offer.State.Forgotten = tx.Meta().Forgotten
		}
		for row := range rows {
			if row.Item.Absent() {
				continue
			}
			if err := spool.Add(item.Entry{Path: row.Path, Item: row.Item}); err != nil {
				return err
			}
		}
		return nil
	})
	return offer, err
}

// Tail yields, once each, the rows whose items a replica with the DBVV theirs lacks.
func Tail(tx *catalog.Tx, theirs vv.Vector) iter.Seq[reconcile.Row] {
	ours := tx.Meta().DBVV
	ahead := func(origin vv.Origin) bool { return ours.Get(origin) > theirs.Get(origin) }
	// An item is in the log once per origin. It goes out at the first of its records that is read.
	first := func(it item.Item) vv.Origin {
		for _, d := range it.IVV {
			if ahead(d.Origin) && !theirs.Covers(d) {
				return d.Origin
			}
		}
		return 0
	}
	return func(yield func(reconcile.Row) bool) {
		for _, d := range ours {
			if !ahead(d.Origin) {
				continue
			}
			for row := range tx.Log(vv.Dot{Origin: d.Origin, Seq: theirs.Get(d.Origin)}) {
				if first(row.Item) == d.Origin && !yield(row) {
					return
				}
			}
		}
	}
}
