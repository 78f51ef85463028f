package catalog

import (
	"bytes"
	"iter"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// Tx is a transaction. Nothing may be changed while one of its sequences is being read.
type Tx struct {
	buckets
	meta  *Meta
	reads int64
	woken Path   // the directories from here up need no waking
	last  lookup // most work looks at one row several times running
}

// lookup is a row with its key and its stored bytes.
type lookup struct {
	row         reconcile.Row
	key, sealed []byte
}

func (tx *Tx) row(path Path, key, sealed []byte) reconcile.Row {
	if tx.reads++; sealed == nil {
		return reconcile.Row{Path: path}
	}
	row, err := decodeRow(path, tx.unseal(key, sealed))
	check(err)
	return row
}

// Get returns the row at path, which is blank if nothing is known.
func (tx *Tx) Get(path Path) reconcile.Row { return tx.lookUp(path).row }

func (tx *Tx) lookUp(path Path) *lookup {
	if tx.last.key == nil || tx.last.row.Path != path {
		key := []byte(Key(path))
		sealed, _ := tx.get(rowBucket, key)
		tx.last = lookup{tx.row(path, key, sealed), key, sealed}
	}
	return &tx.last
}

// Edit changes the row at path, and with it the indexes, the sums and what is pending. change must
// not alter the row's slices in place, nor edit the same row.
func (tx *Tx) Edit(path Path, change func(*reconcile.Row)) {
	found := tx.lookUp(path)
	old, key, stored := found.row, found.key, found.sealed
	row := old
	change(&row)

	before, _ := old.Item.Certificate()
	if after, ok := row.Item.Certificate(); !ok || after.Activated != before.Activated {
		row.Dormant = false
	}
	row.Fetched = row.Fetched && row.View().Lives()
	var sealed []byte
	if isBlank(row) {
		if stored == nil {
			return
		}
		row = reconcile.Row{Path: path}
		tx.delete(rowBucket, key)
		tx.last = lookup{}
	} else if sealed = seal(key, encodeRow(row)); !bytes.Equal(sealed, stored) {
		tx.put(rowBucket, key, sealed)
		tx.last = lookup{}
	} else {
		return
	}

	meta := tx.Meta()
	if !old.Item.SameVersions(row.Item) {
		meta.sum(old)
		meta.sum(row)
	}
	if old.Conflicted() {
		meta.ConflictSum ^= xxh3.Hash(stored)
	}
	if row.Conflicted() {
		meta.ConflictSum ^= xxh3.Hash(sealed)
	}
	meta.count(old, -1)
	meta.count(row, 1)
	meta.Heard = meta.Heard.Join(row.View().IVV)
	meta.HasUnits = meta.HasUnits || slices.ContainsFunc(row.View().Versions, func(v item.Version) bool { return v.Kind == item.Unit || v.Was == item.Unit })
	if old.Record.Kind == item.Unit && row.Record.Edition == 0 {
		tx.delete(unitBucket, key)
	}
	if path.IsRoster() {
		meta.Roster++
	}
	tx.reindex(entriesOf(old), entriesOf(row))
	tx.wake(old, row)
}

// SetRecord replaces the record at path, and keeps the lists of conflict copies in step.
func (tx *Tx) SetRecord(path Path, record reconcile.Record) {
	var was string
	tx.Edit(path, func(row *reconcile.Row) { was, row.Record = row.Record.Of, record })
	if was != "" && was != record.Of {
		tx.Edit(path.Sibling(was), func(owner *reconcile.Row) {
			owner.Copies = slices.DeleteFunc(slices.Clone(owner.Copies), func(name string) bool { return name == path.Name() })
		})
	}
	if record.Of != "" && was != record.Of {
		tx.Edit(path.Sibling(record.Of), func(owner *reconcile.Row) { owner.Copies = append(slices.Clone(owner.Copies), path.Name()) })
	}
}

func (tx *Tx) reindex(old, current []entry) {
	for _, e := range old {
		if !slices.Contains(current, e) {
			tx.delete(e.bucket, []byte(e.key))
		}
	}
	for _, e := range current {
		if !slices.Contains(old, e) {
			tx.put(e.bucket, []byte(e.key), nil)
		}
	}
}

func (tx *Tx) rows(prefix, from string) iter.Seq[reconcile.Row] {
	return func(yield func(reconcile.Row) bool) {
		for key, sealed := range tx.scan(rowBucket, []byte(prefix), []byte(max(prefix, from))) {
			if !yield(tx.row(pathOf(key), key, sealed)) {
				return
			}
		}
	}
}

// Rows yields every row, in the order of Key.
func (tx *Tx) Rows() iter.Seq[reconcile.Row] { return tx.rows("", "") }

// RowsAfter yields the rows whose Key is above key.
func (tx *Tx) RowsAfter(key string) iter.Seq[reconcile.Row] { return tx.rows("", key+"\x00") }

// Roster yields the rows under reserved keys.
func (tx *Tx) Roster() iter.Seq[reconcile.Row] { return tx.rows("/", "") }

// ChildrenFrom yields the rows directly in dir, from the one called name on.
func (tx *Tx) ChildrenFrom(dir Path, name string) iter.Seq[reconcile.Row] {
	return tx.rows(string(dir)+"\x00", string(dir)+"\x00"+name)
}

// Under yields the rows below dir, each directory before its entries.
func (tx *Tx) Under(dir Path) iter.Seq[reconcile.Row] {
	return func(yield func(reconcile.Row) bool) {
		prefixes := []string{string(dir) + "\x00", string(dir) + "/"}
		if dir == item.Root {
			prefixes = []string{""}
		}
		for _, prefix := range prefixes {
			for row := range tx.rows(prefix, "") {
				if !strings.HasPrefix(string(row.Path), "/") && !yield(row) {
					return
				}
			}
		}
	}
}
