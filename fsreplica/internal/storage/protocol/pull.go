package protocol

import (
	"errors"
	"iter"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// batchItems bounds a transaction. Only tests change it.
var batchItems = 8192

// ErrStale reports a tail that no longer fits this replica. Nothing was merged: pull again.
var ErrStale = errors.New("the replica changed during the pull")

// errUnsorted refuses a list of all items in which a present one could be taken for absent.
var errUnsorted = errors.New("the peer sent its items out of order")

// Pull is what a tail must be merged with.
type Pull struct {
	Since  vv.Vector  `cbor:"1,keyasint"` // the DBVV that the source answered
	Source wire.State `cbor:"2,keyasint"`
	// Full is set if the tail holds every item of the source, in the order of catalog.Key.
	Full   bool `cbor:"3,keyasint"`
	Frames int  `cbor:"4,keyasint"`
}

// Puller merges tails into a catalog.
type Puller struct {
	Catalog *catalog.Catalog
	Author  Author
	Dir     string // the replica's own directory
	Trace   func(step string) error
}

// Merge merges a whole tail, then joins the DBVVs. If it fails, either nothing has changed or
// RollForward finishes the work.
func (p Puller) Merge(pull Pull, spool *Spool) error {
	if pull.Full && spool.unsorted {
		return errUnsorted
	}
	pull.Frames = spool.frames
	if err := p.Trace("pull: spooled"); err != nil {
		return err
	}
	if !pull.Full && pull.Frames <= batchItems {
		return p.merge(pull, spool.Entries())
	}
	if err := p.Catalog.View(pull.fits); err != nil {
		return err
	}
	if err := p.writeJournal(pull, spool); err != nil {
		return err
	}
	if err := p.Trace("pull: journalled"); err != nil {
		return err
	}
	return p.RollForward()
}

// fits fails if an origin was closed since the request, for the tail then starts too late.
func (pull Pull) fits(tx *catalog.Tx) error {
	meta := tx.Meta()
	if !meta.DBVV.Includes(pull.Since) {
		return ErrStale
	}
	if len(meta.DBVV.Join(pull.Source.DBVV)) > item.MaxOrigins {
		return errors.New("the folder would have more origins than the limit")
	}
	return nil
}

func (p Puller) merge(pull Pull, entries iter.Seq2[item.Entry, error]) error {
	var batch []item.Entry
	compared, frames := "", 0
	commit := func(last bool) error {
		if pull.Full {
			var err error
			if compared, err = p.mergeAbsent(pull, batch, compared, last); err != nil {
				return err
			}
		}
		slices.SortStableFunc(batch, func(a, b item.Entry) int { return catalog.Compare(a.Path, b.Path) })
		err := p.Catalog.Update(func(tx *catalog.Tx) error {
			if err := pull.fits(tx); err != nil {
				return err
			}
			p.mergeBatch(tx, pull, batch)
			if last {
				finish(tx, pull)
			}
			return nil
		})
		if batch = batch[:0]; err != nil {
			return err
		}
		return p.Trace("pull: merged")
	}
	for entry, err := range entries {
		if err == nil && len(batch) == batchItems {
			err = commit(false)
		}
		if err != nil {
			return err
		}
		batch = append(batch, entry)
		frames++
	}
	if frames != pull.Frames {
		return errTorn
	}
	return commit(true)
}

func (p Puller) mergeBatch(tx *catalog.Tx, pull Pull, batch []item.Entry) {
	now, dbvv := p.Author.Now(), tx.Meta().DBVV
	for _, e := range batch {
		tx.Edit(e.Path, func(row *reconcile.Row) {
			row.Item = item.Pull(item.Side{Item: row.Item, DBVV: dbvv}, item.Side{Item: e.Item, DBVV: pull.Source.DBVV}, p.Author.Policy, now)
		})
	}
}

// mergeAbsent merges an empty item into each of ours that the source lacks, from after the key
// compared to the end of batch, or to the very end if that is the last.
func (p Puller) mergeAbsent(pull Pull, batch []item.Entry, compared string, last bool) (string, error) {
	for more := true; more; {
		more = false
		err := p.Catalog.Update(func(tx *catalog.Tx) error {
			var absent []item.Entry
			for row := range tx.RowsAfter(compared) {
				i, listed := slices.BinarySearchFunc(batch, row.Path, func(e item.Entry, p item.Path) int { return catalog.Compare(e.Path, p) })
				if more = len(absent) == batchItems; more || i == len(batch) && !last {
					break
				}
				if compared = catalog.Key(row.Path); !listed && row.Item.Lives() {
					absent = append(absent, item.Entry{Path: row.Path})
				}
			}
			p.mergeBatch(tx, pull, absent)
			return pull.fits(tx)
		})
		if err != nil {
			return "", err
		}
	}
	if len(batch) > 0 {
		compared = max(compared, catalog.Key(batch[len(batch)-1].Path))
	}
	return compared, nil
}

// finish joins the vectors and brings the auxiliary copies up to date.
func finish(tx *catalog.Tx, pull Pull) {
	meta := tx.Meta()
	meta.DBVV = meta.DBVV.Join(pull.Source.DBVV)
	if pull.Full {
		meta.Forgotten = meta.Forgotten.Join(pull.Source.Forgotten)
	}
	for _, fetched := range slices.Collect(tx.Marked(catalog.Auxiliary)) {
		tx.Edit(fetched.Path, func(row *reconcile.Row) {
			if meta.DBVV.Join(row.Item.IVV).Includes(row.Aux.IVV) {
				row.Aux = item.Item{}
			} else {
				row.Aux = item.Merge(item.Side{Item: row.Item, DBVV: meta.DBVV}, item.Side{Item: row.Aux})
			}
		})
	}
}

// Imagine returns the views that merging an offer would give, at the paths that it concerns.
func (p Puller) Imagine(tx *catalog.Tx, offer wire.Offer, spool *Spool) (map[item.Path]item.Item, error) {
	merged, now := map[item.Path]item.Item{}, p.Author.Now()
	pull := func(row reconcile.Row, theirs item.Item) {
		merged[row.Path] = item.Pull(item.Side{Item: row.View(), DBVV: tx.Meta().DBVV}, item.Side{Item: theirs, DBVV: offer.State.DBVV}, p.Author.Policy, now)
	}
	for entry, err := range spool.Entries() {
		if err != nil {
			return merged, err
		}
		if !entry.Path.IsRoster() {
			pull(tx.Get(entry.Path), entry.Item)
		}
	}
	if offer.Verdict == wire.FullComparison {
		for row := range tx.Under(item.Root) {
			if _, listed := merged[row.Path]; !listed {
				pull(row, item.Item{})
			}
		}
	}
	return merged, nil
}
