package item

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/pack"
	"episync/tombstone"
	"episync/vv"
)

// Pack appends the item. The catalog and the wire share this format.
func (it Item) Pack(w *pack.Writer) {
	w.Vector(it.IVV)
	w.Len(len(it.Versions))
	for _, v := range it.Versions {
		// The IVV covers every live dot, so a dot is an entry and a distance below it.
		entry := slices.IndexFunc(it.IVV, func(d vv.Dot) bool { return d.Origin == v.Dot.Origin })
		w.Len(entry)
		w.Uint(it.IVV[entry].Seq - v.Dot.Seq)
		v.Pack(w)
	}
}

// Pack appends all of the version but its dot.
func (v Version) Pack(w *pack.Writer) {
	w.Uint(uint64(v.Kind))
	w.String(string(v.Author))
	w.Int(v.Stamp)
	w.Uint(uint64(v.Mode))
	described := v.Kind
	if v.Kind == Deletion {
		described = v.Was
		w.Uint(uint64(v.Was))
		w.Int(v.Cert.Deleted - v.Stamp)
		w.Int(v.Cert.Activated - v.Stamp)
		w.Len(len(v.Cert.Sites))
		for _, site := range v.Cert.Sites {
			w.String(string(site))
		}
	}
	switch described {
	case File, Unit:
		w.Raw(v.Hash[:])
		w.Uint(uint64(v.Size))
		w.Int(v.MTime - v.Stamp)
		w.Len(len(v.Ancestors))
		for _, h := range v.Ancestors {
			w.Raw(h[:])
		}
	case Link, Value:
		w.String(v.Target)
	}
}

// Unpack reads what Item.Pack wrote.
func Unpack(r *pack.Reader) Item {
	it := Item{IVV: r.Vector(MaxOrigins)}
	var last vv.Dot
	for range r.Len(math.MaxInt32) {
		entry := int(r.Uint(MaxOrigins))
		if entry >= len(it.IVV) {
			r.Require(false)
			break
		}
		dot := it.IVV[entry]
		dot.Seq -= r.Uint(dot.Seq - 1)
		r.Require(last.Compare(dot) < 0)
		v := UnpackVersion(r)
		v.Dot, last = dot, dot
		if r.Failed() {
			break
		}
		it.Versions = append(it.Versions, v)
	}
	return it
}

// UnpackVersion reads what Version.Pack wrote.
func UnpackVersion(r *pack.Reader) (v Version) {
	v.Kind = Kind(r.Uint(uint64(Unit)))
	v.Author = Author(r.String(MaxAuthorBytes))
	v.Stamp = r.Int()
	v.Mode = uint16(r.Uint(0o777))
	r.Require(v.Kind != 0 && v.Author.Valid())
	described := v.Kind
	if v.Kind == Deletion {
		v.Was = Kind(r.Uint(uint64(Unit)))
		r.Require(v.Was != Deletion && v.Was != Value)
		described = v.Was
		v.Cert.Deleted = v.Stamp + r.Int()
		v.Cert.Activated = v.Stamp + r.Int()
		for range r.Len(MaxRetentionSet) {
			site := r.String(MaxAuthorBytes)
			r.Require(Author(site).Valid())
			v.Cert.Sites = append(v.Cert.Sites, tombstone.Site(site))
		}
	}
	switch described {
	case File, Unit:
		r.Raw(v.Hash[:])
		v.Size = int64(r.Uint(MaxFileBytes))
		v.MTime = v.Stamp + r.Int()
		for range r.Len(MaxAncestors) {
			var h Hash
			r.Raw(h[:])
			v.Ancestors = append(v.Ancestors, h)
		}
	case Link, Value:
		v.Target = r.String(MaxTargetBytes)
		v.Hash, v.Size = HashOf([]byte(v.Target)), int64(len(v.Target))
		r.Require(described == Value || v.Target != "" && strings.IndexByte(v.Target, 0) < 0)
	}
	return v
}

// Entry is an item with its path, as it travels.
type Entry struct {
	Path Path
	Item
}

// Append adds the entry's frame to b.
func (e Entry) Append(b []byte) []byte {
	w := pack.Writer(b)
	w.String(string(e.Path))
	e.Pack(&w)
	return w
}

// ParseEntry reads a frame from a peer, refusing whatever no sound replica would send.
func ParseEntry(frame []byte) (Entry, error) {
	r := pack.NewReader(frame)
	e := Entry{Path: Path(r.String(MaxPathBytes)), Item: Unpack(r)}
	r.Require(!e.Absent() && len(e.Versions) <= MaxVersions)
	// A merge can leave any item with no version, a roster item too.
	check, roster := e.Path.Check, e.Path.IsRoster() && (e.Has(Value) || len(e.Versions) == 0)
	if roster {
		check = e.Path.checkRoster
	}
	for _, v := range e.Versions {
		r.Require((v.Kind == Value) == roster)
	}
	err := r.End()
	if err == nil {
		err = check()
	}
	if err != nil {
		return Entry{}, fmt.Errorf("item %.200q: %w", e.Path, err)
	}
	return e, nil
}
