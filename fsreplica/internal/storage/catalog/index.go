package catalog

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

// MinIndexedBytes keeps small files out of the index of hashes, where each would cost a random
// write and save little.
const MinIndexedBytes = 32 << 10

const indexedHashBytes = 8

// Mark names a small set of rows that can be listed without reading the others.
type Mark byte

const (
	Auxiliary  Mark = 'a'
	Conflicted Mark = 'c'
	Missing    Mark = 'g'
	Troubled   Mark = 't'
)

// entry is a key in a derived bucket. It is a fixed prefix and the row's key, with no value.
type entry struct {
	bucket bucket
	key    string
}

func entriesOf(r reconcile.Row) []entry {
	if isBlank(r) {
		return nil
	}
	key, entries := Key(r.Path), make([]entry, 0, 2)
	add := func(b bucket, prefix []byte) { entries = append(entries, entry{b, string(prefix) + key}) }
	mark := func(m Mark, marked bool) {
		if marked {
			add(markBucket, []byte{byte(m)})
		}
	}
	for _, d := range r.Item.IVV {
		add(logBucket, logPrefix(d))
	}
	if !r.Item.Absent() && !r.Item.Lives() {
		// An item with no version at all has no certificate to wait for.
		cert, _ := r.Item.Certificate()
		add(expiryBucket, binary.BigEndian.AppendUint64(stage(r.Dormant), uint64(max(cert.Activated, 0))))
	}
	mark(Auxiliary, !r.Aux.Absent())
	mark(Conflicted, r.Conflicted())
	mark(Missing, r.Record.Missing())
	mark(Troubled, !r.Unsent().None())
	if r.Record.Kind == item.File && r.Record.Stat.Size >= MinIndexedBytes {
		add(hashBucket, r.Record.Hash[:indexedHashBytes])
	}
	return entries
}

func logPrefix(d vv.Dot) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 16), uint64(d.Origin)), d.Seq)
}

func stage(dormant bool) []byte {
	if dormant {
		return []byte{1}
	}
	return []byte{0}
}

// indexed yields the rows that an index names. Each key starts with width bytes of its own.
func (tx *Tx) indexed(b bucket, prefix, from []byte, width int) iter.Seq[reconcile.Row] {
	return func(yield func(reconcile.Row) bool) {
		for key := range tx.scan(b, prefix, from) {
			// An index has no checksum: its row vouches for it.
			row := tx.Get(pathOf(key[min(width, len(key)):]))
			if !slices.Contains(entriesOf(row), entry{b, string(key)}) {
				check(fmt.Errorf("an index is wrong about %q", row.Path))
			}
			if !yield(row) {
				return
			}
		}
	}
}

// Log yields the rows whose last update by after's origin is later than after, oldest first.
func (tx *Tx) Log(after vv.Dot) iter.Seq[reconcile.Row] {
	after.Seq++
	from := logPrefix(after)
	return tx.indexed(logBucket, from[:8], from, len(from))
}

// Tombstones yields the active or the dormant items that hold nothing but deletions, in order of
// activation.
func (tx *Tx) Tombstones(dormant bool) iter.Seq[reconcile.Row] {
	return tx.indexed(expiryBucket, stage(dormant), nil, 9)
}

// Marked yields the rows that have a mark, in the order of Key.
func (tx *Tx) Marked(m Mark) iter.Seq[reconcile.Row] {
	return tx.indexed(markBucket, []byte{byte(m)}, nil, 1)
}

// Holders yields the rows that record a file with this hash, unless it is small.
func (tx *Tx) Holders(hash item.Hash) iter.Seq[reconcile.Row] {
	return func(yield func(reconcile.Row) bool) {
		for row := range tx.indexed(hashBucket, hash[:indexedHashBytes], nil, indexedHashBytes) {
			if row.Record.Hash == hash && !yield(row) {
				return
			}
		}
	}
}
