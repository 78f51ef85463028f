package protocol

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// OfferPaths answers a fetch: it spools the views at and under paths, and the directories above
// them. A path inside a unit stands for the unit. The caller has called Witness.
func OfferPaths(c *catalog.Catalog, fetcher wire.State, paths []item.Path, spool *Spool) (offer wire.Offer, err error) {
	err = c.View(func(tx *catalog.Tx) error { offer.State = State(tx); return nil })
	if err != nil || RolledBack(fetcher, offer.State) {
		offer.Verdict = wire.RolledBack
		return offer, err
	}
	if err := Publish(c); err != nil {
		return offer, err
	}
	err = c.View(func(tx *catalog.Tx) error {
		offer = wire.Offer{State: State(tx), Verdict: wire.Tail}
		for _, path := range paths {
			path = reconcile.Whole(tx, path)
			var rows []reconcile.Row
			for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
				if row := tx.Get(dir); row.View().Has(item.Directory) {
					rows = append(rows, row)
				}
			}
			for _, rows := range []func(func(reconcile.Row) bool){slices.Values(rows), reconcile.From(tx, path)} {
				for row := range rows {
					if !row.Occupies() {
						continue
					}
					if err := spool.Add(item.Entry{Path: row.Path, Item: row.View()}); err != nil {
						return err
					}
				}
			}
		}
		return nil
	})
	return offer, err
}

// MergeFetched merges what OfferPaths spooled into auxiliary copies. The regular items, the log and
// the DBVV stay as they are.
func MergeFetched(c *catalog.Catalog, source wire.State, spool *Spool) error {
	var batch []item.Entry
	commit := func() error {
		defer func() { batch = batch[:0] }()
		return c.Update(func(tx *catalog.Tx) error {
			dbvv := tx.Meta().DBVV
			for _, e := range batch {
				tx.Edit(e.Path, func(row *reconcile.Row) {
					if view := row.View(); !view.IVV.Join(dbvv).Includes(e.IVV) {
						row.Aux = item.Merge(item.Side{Item: view, DBVV: dbvv}, item.Side{Item: e.Item, DBVV: source.DBVV})
					}
				})
			}
			return nil
		})
	}
	for entry, err := range spool.Entries() {
		if err == nil && len(batch) == batchItems {
			err = commit()
		}
		if err != nil {
			return err
		}
		if entry.Lives() && !entry.Path.IsRoster() {
			batch = append(batch, entry)
		}
	}
	return commit()
}

// Rescue makes regular each auxiliary copy with a version that its own author has not seen, given a
// peer's name and DBVV. The author went back in time, so no tail may ever bring that version. It keeps
// its dot, so a needless rescue only spreads it sooner.
func Rescue(tx *catalog.Tx, a Author, peer item.Author, theirs vv.Vector) {
	for _, fetched := range slices.Collect(tx.Marked(catalog.Auxiliary)) {
		orphaned := func(v item.Version) bool {
			return (v.Author == peer || v.Author == a.Name) && !theirs.Covers(v.Dot) && !tx.Meta().DBVV.Covers(v.Dot) && !fetched.Item.IVV.Covers(v.Dot)
		}
		if slices.ContainsFunc(fetched.Aux.Versions, orphaned) {
			tx.Edit(fetched.Path, func(row *reconcile.Row) {
				row.Item, row.Aux = item.Item{IVV: row.Aux.IVV.With(a.next(tx)), Versions: row.Aux.Versions}, item.Item{}
			})
		}
	}
}
