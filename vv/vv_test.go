package vv

import (
	"flag"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// Defaults only: the command line is parsed later.
	flag.Set("rapid.seed", "1")
	flag.Set("rapid.checks", "500")
	os.Exit(m.Run())
}

const origins = 5

// A drawn vector has spare capacity, so that an append in place would show.
var vectors = rapid.Custom(func(t *rapid.T) Vector {
	v := make(Vector, 0, 2*origins)
	for o := Origin(1); o <= origins; o++ {
		if seq := rapid.Uint64Range(0, 3).Draw(t, "seq"); seq > 0 {
			v = append(v, Dot{Origin: o, Seq: seq})
		}
	}
	return v
})

var dots = rapid.Custom(func(t *rapid.T) Dot {
	return Dot{Origin: Origin(rapid.IntRange(1, origins).Draw(t, "origin")), Seq: rapid.Uint64Range(0, 4).Draw(t, "seq")}
})

// spread is the naive form of a vector.
func spread(t *rapid.T, v Vector) (seqs [origins + 1]uint64) {
	if !v.Valid() {
		t.Fatalf("%v is not valid", v)
	}
	for _, d := range v {
		seqs[d.Origin] = d.Seq
	}
	return seqs
}

func TestOperationsAgreeWithArrays(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v, w, d := vectors.Draw(t, "v"), vectors.Draw(t, "w"), dots.Draw(t, "d")
		a, b := spread(t, v), spread(t, w)
		join, meet, with, behind := a, a, a, uint64(0)
		for o := range a {
			join[o], meet[o] = max(a[o], b[o]), min(a[o], b[o])
			behind += join[o] - a[o]
		}
		with[d.Origin] = d.Seq
		for name, holds := range map[string]bool{
			"Join":     spread(t, v.Join(w)) == join,
			"Meet":     spread(t, v.Meet(w)) == meet,
			"With":     spread(t, v.With(d)) == with,
			"Get":      v.Get(d.Origin) == a[d.Origin],
			"Covers":   v.Covers(d) == (a[d.Origin] >= d.Seq),
			"Includes": v.Includes(w) == (join == a),
			"Equal":    v.Equal(w) == (a == b),
			"Behind":   v.Behind(w) == behind,
		} {
			if !holds {
				t.Errorf("%s is wrong", name)
			}
		}
	})
}

func TestVectorsFormALattice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		u, v, w := vectors.Draw(t, "u"), vectors.Draw(t, "v"), vectors.Draw(t, "w")
		for law, holds := range map[string]bool{
			"join commutes":       u.Join(v).Equal(v.Join(u)),
			"meet commutes":       u.Meet(v).Equal(v.Meet(u)),
			"join associates":     u.Join(v).Join(w).Equal(u.Join(v.Join(w))),
			"meet associates":     u.Meet(v).Meet(w).Equal(u.Meet(v.Meet(w))),
			"idempotence":         u.Join(u).Equal(u) && u.Meet(u).Equal(u),
			"absorption":          u.Join(u.Meet(v)).Equal(u) && u.Meet(u.Join(v)).Equal(u),
			"nil is the bottom":   u.Join(nil).Equal(u) && u.Meet(nil).Equal(nil) && u.Includes(nil),
			"join is least":       w.Includes(u.Join(v)) == (w.Includes(u) && w.Includes(v)),
			"meet is greatest":    u.Meet(v).Includes(w) == (u.Includes(w) && v.Includes(w)),
			"order antisymmetric": (u.Includes(v) && v.Includes(u)) == u.Equal(v),
		} {
			if !holds {
				t.Errorf("broken: %s", law)
			}
		}
	})
}

func TestOperandsAreUnchanged(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v, w, d := vectors.Draw(t, "v"), vectors.Draw(t, "w"), dots.Draw(t, "d")
		memory := func() Vector { return slices.Concat(v[:cap(v)], w[:cap(w)]) }
		before := memory()
		v.Join(w).With(d)
		v.Meet(w).With(d)
		v.With(d).Join(w)
		if after := memory(); !slices.Equal(before, after) {
			t.Fatalf("%v became %v", before, after)
		}
	})
}

func TestValidRefuses(t *testing.T) {
	for name, v := range map[string]Vector{
		"origin zero":     {{Origin: 0, Seq: 1}},
		"sequence zero":   {{Origin: 1, Seq: 0}},
		"an origin twice": {{Origin: 1, Seq: 1}, {Origin: 1, Seq: 2}},
		"unsorted":        {{Origin: 2, Seq: 1}, {Origin: 1, Seq: 1}},
	} {
		if v.Valid() {
			t.Errorf("%s is valid", name)
		}
	}
}

func TestDotsOrderByOriginFirst(t *testing.T) {
	sorted := []Dot{{Origin: 1, Seq: 2}, {Origin: 1, Seq: 9}, {Origin: 1 << 63, Seq: 1}}
	for i, d := range sorted {
		for j, e := range sorted {
			if got := d.Compare(e); (got < 0) != (i < j) || (got == 0) != (i == j) {
				t.Errorf("%v against %v gives %d", d, e, got)
			}
		}
	}
}
