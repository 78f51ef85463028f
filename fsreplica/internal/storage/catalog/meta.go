package catalog

import (
	"bytes"
	"crypto/subtle"

	"github.com/fxamacker/cbor/v2"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

var (
	formatKey = []byte("format")
	metaKey   = []byte("meta")
)

// Checksum sums up the live versions other than deletions, in any order.
type Checksum [16]byte

// Meta is the state that belongs to no path.
type Meta struct {
	DBVV      vv.Vector `cbor:"1,keyasint,omitempty"`
	Forgotten vv.Vector `cbor:"2,keyasint,omitempty"`
	// Heard joins every IVV that was ever stored here, so it can be ahead of the DBVV.
	Heard     vv.Vector `cbor:"3,keyasint,omitempty"`
	Origin    vv.Origin `cbor:"4,keyasint,omitempty"` // zero until there is an update to number
	Published uint64    `cbor:"5,keyasint,omitempty"`
	Checksum  Checksum  `cbor:"6,keyasint"`
	Counts    Counts    `cbor:"7,keyasint"`
	// Joining lasts from a join or a rebuild until the scan that follows the first pull.
	Joining bool `cbor:"8,keyasint,omitempty"`
	// Roster changes whenever a roster item does.
	Roster uint64 `cbor:"9,keyasint,omitempty"`
	// Storing identifies the settings under which it was last decided what to store.
	Storing item.Hash `cbor:"10,keyasint"`
	// Deleted is the brake's memory of the last hour, oldest first.
	Deleted []reconcile.Deleted `cbor:"11,keyasint,omitempty"`
	// Stable is what every member had seen when dormant certificates were last retired.
	Stable  vv.Vector `cbor:"12,keyasint,omitempty"`
	Pruning Pruning   `cbor:"13,keyasint"`
	// ConflictSum changes whenever a row that is in conflict does.
	ConflictSum uint64 `cbor:"14,keyasint,omitempty"`
	// Unindexed is set while history may hold more than the catalog lists, or the other way round.
	Unindexed bool `cbor:"15,keyasint,omitempty"`
	// HasUnits is set for good by the first unit, which only members of wire.UnitsVersion can read.
	HasUnits bool `cbor:"16,keyasint,omitempty"`
}

// Counts are kept up to date with every row.
type Counts struct {
	_            struct{} `cbor:",toarray"`
	Files, Bytes int64    // live files and links
	Recorded     int64    // files and links that this disk has had, missing ones included
	Lacking      int64    // live files that the folder's rules allow and this disk does not store
	Held         int64    // files and links
	Conflicts    int64
	Active       int64
	Dormant      int64
}

// Pruning says when history must next be looked at.
type Pruning struct {
	_      struct{} `cbor:",toarray"`
	Oldest int64    // no entry that may go is older; zero if there is none
	Bytes  int64    // at least the size of those that may go
	Last   int64
}

// Known returns the last update of each origin that has left a trace here.
func (m Meta) Known() vv.Vector { return m.DBVV.Join(m.Heard) }

// IsPublished reports whether a peer may have the update d.
func (m Meta) IsPublished(d vv.Dot) bool { return d.Origin != m.Origin || d.Seq <= m.Published }

// sum adds a row's versions to the checksum, or takes them away again.
func (m *Meta) sum(r reconcile.Row) {
	for _, v := range r.Item.Versions {
		if v.Kind != item.Deletion {
			w := make(pack.Writer, 0, 256)
			w.String(string(r.Path))
			w.Vector(vv.Vector{v.Dot})
			w.Uint(uint64(v.Kind))
			w.Raw(v.Hash[:])
			sum := item.HashOf(w)
			subtle.XORBytes(m.Checksum[:], m.Checksum[:], sum[:len(m.Checksum)])
		}
	}
}

// count adds (sign 1) or takes away (sign -1) what a row contributes to the counts.
func (m *Meta) count(r reconcile.Row, sign int64) {
	if r.Path.IsRoster() {
		return
	}
	add := func(counter *int64, counts bool) {
		if counts {
			*counter += sign
		}
	}
	view, c := r.View(), &m.Counts
	if ranked := view.Ranked(); len(ranked) > 0 && ranked[0].Kind != item.Directory {
		c.Files += sign
		c.Bytes += sign * ranked[0].Size
	}
	stored := r.Ignored == reconcile.ByNobody && !r.Record.Damaged && (r.Record.Present() || len(r.Copies) > 0)
	_, tombstone := r.Item.Certificate()
	if r.Ignored == reconcile.ByNobody {
		c.Recorded += sign * r.Record.Weight()
	}
	if r.Record.Absence == reconcile.Away || r.Record.Absence == reconcile.Held && view.Lives() {
		c.Held += sign * r.Record.Weight()
	}
	wanted := r.Ignored == reconcile.ByNobody || r.Ignored == reconcile.ByConfig
	add(&c.Lacking, (view.Has(item.File) || view.Has(item.Unit)) && wanted && !stored)
	add(&c.Conflicts, r.Conflicted())
	add(&c.Active, tombstone && !r.Dormant)
	add(&c.Dormant, tombstone && r.Dormant)
}

func (m Meta) encode() []byte {
	encoded, err := cbor.Marshal(m)
	check(err)
	return seal(metaKey, encoded)
}

// Meta returns the transaction's Meta. Changes to it are committed with the transaction.
func (tx *Tx) Meta() *Meta {
	if tx.meta == nil {
		tx.meta = new(Meta)
		check(cbor.Unmarshal(tx.unseal(metaKey, tx.bucket(stateBucket).Get(metaKey)), tx.meta))
	}
	return tx.meta
}

func (tx *Tx) saveMeta() {
	if tx.meta == nil {
		return
	}
	if encoded := tx.meta.encode(); !bytes.Equal(encoded, tx.bucket(stateBucket).Get(metaKey)) {
		tx.put(stateBucket, metaKey, encoded)
	}
}
