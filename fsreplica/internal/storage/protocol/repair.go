package protocol

import (
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

// Repair mends two catalogs whose DBVVs are equal and whose versions are not. Each version that
// only one of them holds is issued again here, so that nothing is dropped. spool has all the
// source's items.
func (p Puller) Repair(source wire.State, spool *Spool) error {
	if spool.unsorted {
		return errUnsorted
	}
	return p.Catalog.Update(func(tx *catalog.Tx) error {
		if !tx.Meta().DBVV.Equal(source.DBVV) {
			return ErrStale
		}
		differing, err := differences(tx, spool)
		if err != nil {
			return err
		}
		// Either side's origin may be the one that was reused.
		CloseOrigin(tx, p.Author)
		for _, e := range differing {
			tx.Edit(e.Path, func(row *reconcile.Row) {
				for _, v := range e.Versions {
					// While a deletion here shares v's dot, the source would keep its old v for ever.
					p.Author.Issue(tx, row, v, func(old item.Version) bool {
						return old.Dot == v.Dot && (old.Content == v.Content || old.Kind == item.Deletion)
					})
				}
			})
		}
		return nil
	})
}

// differences lists, by path, the versions that are in only one of the catalog and the spool.
func differences(tx *catalog.Tx, spool *Spool) (differing []item.Entry, err error) {
	note := func(path item.Path, ours, theirs item.Item) {
		if versions := item.Differ(ours, theirs); len(versions) > 0 {
			differing = append(differing, item.Entry{Path: path, Item: item.Item{Versions: versions}})
		}
	}
	// The rows stay on this goroutine, since only here is a fault in the catalog's file caught.
	next, stop := iter.Pull2(spool.Entries())
	defer stop()
	e, err, more := next()
	for row := range tx.Rows() {
		for ; more && err == nil && catalog.Compare(e.Path, row.Path) < 0; e, err, more = next() {
			note(e.Path, item.Item{}, e.Item)
		}
		if err != nil {
			return nil, err
		}
		if more && e.Path == row.Path {
			note(row.Path, row.Item, e.Item)
			e, err, more = next()
		} else {
			note(row.Path, row.Item, item.Item{})
		}
	}
	for ; more && err == nil; e, err, more = next() {
		note(e.Path, item.Item{}, e.Item)
	}
	return differing, err
}
