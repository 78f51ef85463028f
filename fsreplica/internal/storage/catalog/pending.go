package catalog

import (
	"bytes"
	"iter"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
)

// Pend makes a path pending, or changes the reason. It has none until an install has tried.
func (tx *Tx) Pend(path Path, why reason.Reason) {
	key := []byte(Key(path))
	if sealed := seal(key, []byte(encodeReason(why))); !bytes.Equal(tx.bucket(pendingBucket).Get(key), sealed) {
		tx.put(pendingBucket, key, sealed)
	}
}

// Recheck makes a path pending unless the disk plainly shows it already.
func (tx *Tx) Recheck(path Path) {
	if tx.Get(path).NeedsPlan() {
		tx.Pend(path, reason.Reason{})
	}
}

// Unpend takes a path off the pending list.
func (tx *Tx) Unpend(path Path) {
	tx.delete(pendingBucket, []byte(Key(path)))
	tx.woken = item.Root
}

// IsPending reports whether path is on the pending list.
func (tx *Tx) IsPending(path Path) bool { return tx.has(pendingBucket, []byte(Key(path))) }

// AnyPending reports whether the pending list has a path.
func (tx *Tx) AnyPending() bool {
	first, _ := tx.bucket(pendingBucket).Cursor().First()
	return first != nil
}

// Pending yields the pending paths past after, in the order of Key or against it. The root stands
// for the start.
func (tx *Tx) Pending(after Path, backwards bool) iter.Seq[reconcile.Left] {
	return func(yield func(reconcile.Left) bool) {
		keys := tx.scan(pendingBucket, nil, []byte(Key(after)+"\x00"))
		if backwards {
			keys = tx.pendingBefore(after)
		}
		for key, value := range keys {
			if !yield(reconcile.Left{Path: pathOf(key), Reason: decodeReason(string(tx.unseal(key, value)))}) {
				return
			}
		}
	}
}

// pendingBefore goes by the first key, not by a nil one: stepping back, bbolt gives nil on each page
// that this transaction has emptied, and never returns from Last if it has emptied them all.
func (tx *Tx) pendingBefore(end Path) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := tx.bucket(pendingBucket).Cursor()
		first, _ := cursor.First()
		if first == nil || end != item.Root && string(first) >= Key(end) {
			return
		}
		var key, value []byte
		if next, _ := cursor.Seek([]byte(Key(end))); next == nil || end == item.Root {
			key, value = cursor.Last()
		} else {
			key, value = cursor.Prev()
		}
		for ; ; key, value = cursor.Prev() {
			if checkKey(key); key != nil && (!yield(key, value) || bytes.Equal(key, first)) {
				return
			}
		}
	}
}

// wake makes pending every path whose place on disk can depend on the change from old to row.
func (tx *Tx) wake(old, row reconcile.Row) {
	if row.Path.IsRoster() {
		return
	}
	if (!old.View().SameVersions(row.View()) || old.Record.Missing() != row.Record.Missing()) && (row.NeedsPlan() || row.MaySettle()) {
		tx.Pend(row.Path, reason.Reason{})
	}
	if old.IsUnit() && !row.IsUnit() {
		for _, beneath := range slices.Collect(tx.Under(row.Path)) {
			tx.Recheck(beneath.Path)
		}
	}
	if old.Occupies() == row.Occupies() && old.Record.Exists() == row.Record.Exists() {
		return
	}
	// A directory with no version of its own comes and goes with its contents.
	if dir := row.Path.Dir(); dir != tx.woken {
		for up := dir; up != item.Root && !tx.Get(up).View().Has(item.Directory); up = up.Dir() {
			tx.Pend(up, reason.Reason{})
		}
		tx.woken = dir
	}
	// A real item takes a name from a conflict copy, and gives it back.
	if old.Occupies() != row.Occupies() {
		for _, owner := range reconcile.Claimants(tx, row.Path) {
			if owner.Conflicted() {
				tx.Pend(owner.Path, reason.Reason{})
			}
		}
	}
}

// Reason returns why an install has failed at path, if it has.
func (tx *Tx) Reason(path Path) reason.Reason {
	key := []byte(Key(path))
	sealed, pending := tx.get(pendingBucket, key)
	if !pending {
		return reason.Reason{}
	}
	return decodeReason(string(tx.unseal(key, sealed)))
}
