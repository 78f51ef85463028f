package catalog

import (
	"encoding/binary"
	"iter"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
)

// Cause is why a content is in the store.
type Cause uint8

const (
	Replaced Cause = iota
	Removed
	Rotten
	Base // a copy of a file that may be merged
)

func (c Cause) String() string { return [...]string{"replaced", "deleted", "damaged", "base"}[c] }

// Past is an entry of history. A file's content is in the store; a link's is its Target.
type Past struct {
	Path Path
	item.Content
	Time   int64
	Size   int64
	MTime  int64
	Mode   uint16
	Target string
	Cause  Cause
}

func (p Past) key() []byte {
	key := binary.BigEndian.AppendUint64(nil, uint64(max(p.Time, 0)))
	return append(append(key, Key(p.Path)...), p.Hash[:]...)
}

func (p Past) pack(w *pack.Writer) {
	w.String(string(p.Path))
	w.Uint(uint64(p.Kind))
	w.Raw(p.Hash[:])
	w.Int(p.Time)
	w.Int(p.Size)
	w.Int(p.MTime)
	w.Uint(uint64(p.Mode))
	w.String(p.Target)
	w.Uint(uint64(p.Cause))
}

func decodePast(value []byte) (p Past, err error) {
	r := pack.NewReader(value)
	p.Path = Path(r.String(len(value)))
	p.Kind = item.Kind(r.Uint(uint64(item.Link)))
	r.Raw(p.Hash[:])
	p.Time, p.Size, p.MTime = r.Int(), r.Int(), r.Int()
	p.Mode = uint16(r.Uint(0o777))
	p.Target = r.String(item.MaxTargetBytes)
	p.Cause = Cause(r.Uint(uint64(Base)))
	return p, r.End()
}

// Remember adds an entry to history.
func (tx *Tx) Remember(p Past) {
	var w pack.Writer
	p.pack(&w)
	tx.put(historyBucket, p.key(), seal(p.key(), w))
	pruning := &tx.Meta().Pruning
	pruning.Bytes += p.Size
	if pruning.Oldest == 0 || p.Time < pruning.Oldest {
		pruning.Oldest = p.Time
	}
}

// Forget takes an entry out of history.
func (tx *Tx) Forget(p Past) { tx.delete(historyBucket, p.key()) }

// History yields the entries, oldest first.
func (tx *Tx) History() iter.Seq[Past] {
	return func(yield func(Past) bool) {
		for key, sealed := range tx.scan(historyBucket, nil, nil) {
			past, err := decodePast(tx.unseal(key, sealed))
			if check(err); !yield(past) {
				return
			}
		}
	}
}
