// Package vv has dots and version vectors. No operation changes its operands.
package vv

import (
	"cmp"
	"fmt"
	"slices"
)

// Origin is the random id under which a replica numbers its updates. Zero is no origin.
type Origin uint64

func (o Origin) String() string { return fmt.Sprintf("%016x", uint64(o)) }

// Dot names one update. Sequence numbers start at 1.
type Dot struct {
	_      struct{} `cbor:",toarray"`
	Origin Origin
	Seq    uint64
}

// Compare orders dots by origin, then by sequence number.
func (d Dot) Compare(e Dot) int {
	return cmp.Or(cmp.Compare(d.Origin, e.Origin), cmp.Compare(d.Seq, e.Seq))
}

// Vector holds the last dot of each origin, sorted by origin. Nil is the empty vector.
type Vector []Dot

// Valid reports whether v is sorted, with no origin twice and no zero. Check what comes from
// outside: every other method assumes it.
func (v Vector) Valid() bool {
	var last Origin
	for _, d := range v {
		if d.Origin <= last || d.Seq == 0 {
			return false
		}
		last = d.Origin
	}
	return true
}

func (v Vector) find(o Origin) (int, bool) {
	return slices.BinarySearchFunc(v, o, func(d Dot, o Origin) int { return cmp.Compare(d.Origin, o) })
}

// Get returns the sequence number for o, or zero.
func (v Vector) Get(o Origin) uint64 {
	if i, ok := v.find(o); ok {
		return v[i].Seq
	}
	return 0
}

// With returns v with the entry of d's origin set to d. A zero sequence number removes the entry.
func (v Vector) With(d Dot) Vector {
	i, found := v.find(d.Origin)
	rest := v[i:]
	if found {
		rest = rest[1:]
	}
	if d.Seq == 0 {
		return slices.Concat(v[:i], rest)
	}
	return slices.Concat(v[:i], Vector{d}, rest)
}

// Covers reports whether v has reached d.
func (v Vector) Covers(d Dot) bool { return v.Get(d.Origin) >= d.Seq }

// Includes reports whether v covers every dot of w.
func (v Vector) Includes(w Vector) bool {
	return !slices.ContainsFunc(w, func(d Dot) bool { return !v.Covers(d) })
}

// Equal reports whether v and w are the same.
func (v Vector) Equal(w Vector) bool { return slices.Equal(v, w) }

// Join returns the least vector that includes both.
func (v Vector) Join(w Vector) Vector {
	switch {
	case v.Includes(w):
		return v
	case w.Includes(v):
		return w
	}
	all := slices.Concat(v, w)
	slices.SortFunc(all, func(a, b Dot) int { return cmp.Or(cmp.Compare(a.Origin, b.Origin), cmp.Compare(b.Seq, a.Seq)) })
	return slices.CompactFunc(all, func(a, b Dot) bool { return a.Origin == b.Origin })
}

// Meet returns the greatest vector that both include.
func (v Vector) Meet(w Vector) Vector {
	var met Vector
	for _, d := range v {
		if d.Seq = min(d.Seq, w.Get(d.Origin)); d.Seq > 0 {
			met = append(met, d)
		}
	}
	return met
}

// Behind counts the updates that w covers and v does not.
func (v Vector) Behind(w Vector) (updates uint64) {
	for _, d := range w {
		updates += d.Seq - min(d.Seq, v.Get(d.Origin))
	}
	return updates
}
