package catalog

import (
	"bytes"
	"iter"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/item"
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
	row         Row
	key, sealed []byte
}

func (tx *Tx) row(path Path, key, sealed []byte) Row {
	if tx.reads++; sealed == nil {
		return Row{Path: path}
	}
	row, err := decodeRow(path, tx.unseal(key, sealed))
	check(err)
	return row
}

// Get returns the row at path, which is blank if nothing is known.
func (tx *Tx) Get(path Path) Row { return tx.lookUp(path).row }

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
func (tx *Tx) Edit(path Path, change func(*Row)) {
	found := tx.lookUp(path)
	old, key, stored := found.row, found.key, found.sealed
	row := old
	change(&row)

	before, _ := old.Item.Certificate()
	if after, ok := row.Item.Certificate(); !ok || after.Activated != before.Activated {
		row.Dormant = false
	}
	row.Fetched = row.Fetched && row.View().Lives()
	if row.empty() {
		if stored == nil {
			return
		}
		row = Row{Path: path}
		tx.delete(rowBucket, key)
		tx.last = lookup{}
	} else if sealed := seal(key, row.encode()); !bytes.Equal(sealed, stored) {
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
	meta.count(old, -1)
	meta.count(row, 1)
	meta.Heard = meta.Heard.Join(row.View().IVV)
	if path.IsRoster() {
		meta.Roster++
	}
	tx.reindex(old.entries(), row.entries())
	tx.wake(old, row)
}

// SetRecord replaces the record at path, and keeps the lists of conflict copies in step.
func (tx *Tx) SetRecord(path Path, record Record) {
	var was string
	tx.Edit(path, func(row *Row) { was, row.Record = row.Record.Of, record })
	if was != "" && was != record.Of {
		tx.Edit(path.Sibling(was), func(owner *Row) {
			owner.Copies = slices.DeleteFunc(slices.Clone(owner.Copies), func(name string) bool { return name == path.Name() })
		})
	}
	if record.Of != "" && was != record.Of {
		tx.Edit(path.Sibling(record.Of), func(owner *Row) { owner.Copies = append(slices.Clone(owner.Copies), path.Name()) })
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

func (tx *Tx) rows(prefix, from string) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for key, sealed := range tx.scan(rowBucket, []byte(prefix), []byte(max(prefix, from))) {
			if !yield(tx.row(pathOf(key), key, sealed)) {
				return
			}
		}
	}
}

// Rows yields every row, in the order of Key.
func (tx *Tx) Rows() iter.Seq[Row] { return tx.rows("", "") }

// RowsAfter yields the rows whose Key is above key.
func (tx *Tx) RowsAfter(key string) iter.Seq[Row] { return tx.rows("", key+"\x00") }

// Roster yields the rows under reserved keys.
func (tx *Tx) Roster() iter.Seq[Row] { return tx.rows("/", "") }

// ChildrenFrom yields the rows directly in dir, from the one called name on.
func (tx *Tx) ChildrenFrom(dir Path, name string) iter.Seq[Row] {
	return tx.rows(string(dir)+"\x00", string(dir)+"\x00"+name)
}

// Under yields the rows below dir, each directory before its entries.
func (tx *Tx) Under(dir Path) iter.Seq[Row] {
	return func(yield func(Row) bool) {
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

// From yields the row at path, unless that is the root, and then those below it.
func (tx *Tx) From(path Path) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		if path == item.Root || yield(tx.Get(path)) {
			tx.Under(path)(yield)
		}
	}
}

// Occupied reports whether anything lives below dir.
func (tx *Tx) Occupied(dir Path) bool {
	for row := range tx.Under(dir) {
		if row.Occupies() {
			return true
		}
	}
	return false
}
