package catalog

import (
	"bytes"
	"iter"
	"strings"

	"episync/fsreplica/internal/rules/item"
)

// Pending is a path where the disk may not show the catalog.
type Pending struct {
	Path   Path
	Reason string // empty until an install has tried
}

// Pend makes a path pending, or changes the reason.
func (tx *Tx) Pend(path Path, reason string) {
	key := []byte(Key(path))
	// The leading byte keeps an empty reason apart from a missing key.
	if value := "." + reason; string(tx.bucket(pendingBucket).Get(key)) != value {
		tx.put(pendingBucket, key, []byte(value))
	}
}

// Recheck makes a path pending unless the disk plainly shows it already.
func (tx *Tx) Recheck(path Path) {
	if !tx.Get(path).settled() {
		tx.Pend(path, "")
	}
}

// Settle takes a path off the pending list.
func (tx *Tx) Settle(path Path) {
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
func (tx *Tx) Pending(after Path, backwards bool) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		keys := tx.scan(pendingBucket, nil, []byte(Key(after)+"\x00"))
		if backwards {
			keys = tx.pendingBefore(after)
		}
		for key, value := range keys {
			if !yield(Pending{pathOf(key), strings.TrimPrefix(string(value), ".")}) {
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
func (tx *Tx) wake(old, row Row) {
	if row.Path.IsRoster() {
		return
	}
	if (!old.View().SameVersions(row.View()) || old.Record.Gone != row.Record.Gone) && !row.settled() {
		tx.Pend(row.Path, "")
	}
	if old.Occupies() == row.Occupies() && old.Record.Exists() == row.Record.Exists() {
		return
	}
	// A directory with no version of its own comes and goes with its contents.
	if dir := row.Path.Dir(); dir != tx.woken {
		for up := dir; up != item.Root && !tx.Get(up).View().Has(item.Directory); up = up.Dir() {
			tx.Pend(up, "")
		}
		tx.woken = dir
	}
	// A real item takes a name from a conflict copy, and gives it back.
	if old.Occupies() != row.Occupies() && strings.Contains(row.Path.Name(), item.CopyMark) {
		var neighbours []Path
		for key := range tx.scan(markBucket, []byte(string(Conflicted)+Key(row.Path.Sibling(""))), nil) {
			neighbours = append(neighbours, pathOf(key[1:]))
		}
		for _, path := range neighbours {
			tx.Pend(path, "")
		}
	}
}

// Reason returns why an install has failed at path, if it has.
func (tx *Tx) Reason(path Path) string {
	return strings.TrimPrefix(string(tx.bucket(pendingBucket).Get([]byte(Key(path)))), ".")
}
