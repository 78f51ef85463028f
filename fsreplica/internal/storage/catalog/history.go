package catalog

import (
	"encoding/binary"
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
)

// Cause is why history holds a content.
type Cause uint8

const (
	Replaced Cause = iota
	Removed
	Rotten
	Base // a copy that episync made for its own use: to merge from, or to install
	Part // a file of a unit, which is listed and restored only with that
)

func (c Cause) String() string {
	return [...]string{"replaced", "deleted", "damaged", "base", "part"}[c]
}

// Past is an entry of history.
type Past struct {
	Path Path
	item.Content
	Time   int64
	Size   int64
	Total  int64 // of the files of a unit, whose entry holds its manifest
	MTime  int64
	Mode   uint16
	Target string // of a link
	Cause  Cause
	Name   string      // of the file that holds the bytes
	By     item.Author // whose update displaced it
	// Ancestors are those of the version that a base was copied from.
	Ancestors []item.Hash
}

// HasFile reports whether the entry's content is in a file. That of a link is its Target.
func (p Past) HasFile() bool { return p.Kind.IsHashed() }

// key puts the entries of one content together, the newest first, and of those a base.
func (p Past) key() []byte {
	key := binary.BigEndian.AppendUint64(p.Hash[:], ^uint64(max(p.Time, 0)))
	return append(append(key, ^byte(p.Cause)), p.Name+"/"+string(p.Path)...)
}

func encodePast(p Past) []byte {
	var w pack.Writer
	w.String(string(p.Path))
	w.Uint(uint64(p.Kind))
	w.Raw(p.Hash[:])
	w.Int(p.Time)
	w.Int(p.Size)
	w.Int(p.MTime)
	w.Uint(uint64(p.Mode))
	w.String(p.Target)
	w.Uint(uint64(p.Cause))
	w.Int(p.Total)
	w.String(p.Name)
	w.String(string(p.By))
	w.Len(len(p.Ancestors))
	for _, hash := range p.Ancestors {
		w.Raw(hash[:])
	}
	return w
}

func decodePast(value []byte) (p Past, err error) {
	r := pack.NewReader(value)
	p.Path = Path(r.String(len(value)))
	p.Kind = item.Kind(r.Uint(uint64(item.Unit)))
	r.Raw(p.Hash[:])
	p.Time, p.Size, p.MTime = r.Int(), r.Int(), r.Int()
	p.Mode = uint16(r.Uint(0o777))
	p.Target = r.String(item.MaxTargetBytes)
	p.Cause = Cause(r.Uint(uint64(Part)))
	p.Total = r.Int()
	p.Name = r.String(item.MaxNameBytes)
	p.By = item.Author(r.String(item.MaxAuthorBytes))
	for range r.Len(item.MaxAncestors) {
		var hash item.Hash
		r.Raw(hash[:])
		p.Ancestors = append(p.Ancestors, hash)
	}
	return p, r.End()
}

// Remember adds an entry to the index of history.
func (tx *Tx) Remember(p Past) {
	tx.put(historyBucket, p.key(), seal(p.key(), encodePast(p)))
	pruning := &tx.Meta().Pruning
	pruning.Bytes += p.Size
	if pruning.Oldest == 0 || p.Time < pruning.Oldest {
		pruning.Oldest = p.Time
	}
}

// Forget takes an entry out of the index.
func (tx *Tx) Forget(p Past) { tx.delete(historyBucket, p.key()) }

// History yields all the entries, in the order of their hashes.
func (tx *Tx) History() iter.Seq[Past] { return tx.pasts(nil) }

// HistoryOf yields the entries that have a hash, the newest first.
func (tx *Tx) HistoryOf(hash item.Hash) iter.Seq[Past] { return tx.pasts(hash[:]) }

func (tx *Tx) pasts(prefix []byte) iter.Seq[Past] {
	return func(yield func(Past) bool) {
		for key, sealed := range tx.scan(historyBucket, prefix, nil) {
			past, err := decodePast(tx.unseal(key, sealed))
			if check(err); !yield(past) {
				return
			}
		}
	}
}
