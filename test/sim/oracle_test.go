//go:build unix

package sim

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"episync/vv"
)

// version is a live version other than a deletion. A rollback can give one dot to two of them.
type version struct {
	dot vv.Dot
	fact
}

func (v version) String() string { return fmt.Sprintf("%v (%s)", v.fact, vector(vv.Vector{v.dot})) }

func vector(v vv.Vector) string {
	var dots []string
	for _, d := range v {
		dots = append(dots, fmt.Sprintf("%.4s:%d", d.Origin, d.Seq))
	}
	return strings.Join(dots, " ")
}

// oracle knows what users wrote and what they knowingly replaced. It has none of the protocol's
// rules: a version may appear only if a user wrote it, and may go only if a user had it and let it go.
type oracle struct {
	versions []version // all that were seen live, oldest first
	replaced set[version]
	buried   []version          // those that a scan has found replaced
	lines    map[line]bool      // true until a user lets it go
	texts    map[[32]byte]entry // by hash
	deleted  set[string]        // the paths at which a user ever deleted

	// gone has the contents that a user removed or a recovery destroyed, and recovered says that
	// there was a recovery. Only then can a live version be without its content.
	gone      set[fact]
	recovered bool
	// spread has, for each origin, the last update that two replicas have had at once.
	spread vv.Vector
	// misnumbered has the versions that a rewound replica gave dots which were in use.
	misnumbered set[version]
	// reused is set once a replica that was rolled back in place has met a peer that could not tell.
	// From then on dots prove nothing, and a version may end up in history.
	reused bool
}

func newOracle() oracle {
	return oracle{
		replaced: set[version]{}, misnumbered: set[version]{}, lines: map[line]bool{},
		texts: map[[32]byte]entry{}, deleted: set[string]{}, gone: set[fact]{},
	}
}

// release lets every version go that is known so far and that match picks.
func (o *oracle) release(match func(fact) bool) {
	for _, v := range o.versions {
		if match(v.fact) {
			o.replaced[v] = true
		}
	}
}

// observe reads the catalogs that a move may have changed, and checks the promises.
func (w *world) observe(machines ...*machine) {
	var merged []string
	excused := set[fact]{}
	for _, m := range machines {
		m.locked(func() { merged, m.merged = append(merged, m.merged...), nil })
		w.release(func(f fact) bool { return m.displaced[f] })
		maps.Copy(excused, m.written)
		for _, v := range w.versions {
			excused[v.fact] = excused[v.fact] || m.reissuing[v.path] && !m.dead[v]
		}
		for _, v := range m.live {
			excused[v.fact] = excused[v.fact] || m.renumbering
		}
	}
	if w.counts["merges"] += len(merged); w.counts["merges"] > 0 {
		for _, m := range machines {
			for _, e := range w.disk(m) {
				w.texts[e.at("").hash] = e
			}
		}
	}
	isMerged := func(f fact) bool { return f.kind == file && slices.Contains(merged, f.path) }
	for _, m := range machines {
		before := m.live
		w.inspect(m)
		for _, v := range m.live {
			if slices.Contains(w.versions, v) {
				continue
			}
			if !excused[v.fact] && !isMerged(v.fact) && !w.reused {
				w.failf(noReturn, "%v has %v, which no user has just written", m, v)
			}
			w.release(func(f fact) bool { return f == v.fact })
			w.versions, w.misnumbered[v] = append(w.versions, v), v.dot.Origin == m.rewound.Origin
		}
		for _, v := range before {
			lives := slices.ContainsFunc(m.live, func(other version) bool { return other.path == v.path })
			if !lives && !w.deleted[v.path] && !w.reused {
				w.failf(noLoss, "nobody deleted %s, and %v has no version of it", v.path, m)
			}
		}
	}
	// What a merge keeps of its inputs is checked line by line, after healing.
	w.release(isMerged)
	for _, m := range machines {
		// A user who raced the sync may have replaced a version that it had only just brought.
		w.release(func(f fact) bool { return m.raced && m.displaced[f] })
	}
	for _, m := range machines {
		w.checkOpenFiles(m)
		w.checkWhole(m)
		if m.renumbering {
			m.dead, m.renumbering = set[version]{}, false
		}
		if !w.reused && m.rewound.Origin == 0 {
			w.check(m)
		}
	}
}

func (w *world) inspect(m *machine) {
	w.serve(m)
	snapshot, err := m.replica.Inspect(w.ctx)
	w.must(err)
	m.dbvv, m.live = snapshot.DBVV, nil
	for _, other := range w.machines {
		if other != m && other.rewound.Origin == 0 && m.rewound.Origin == 0 {
			w.spread = w.spread.Join(m.dbvv.Meet(other.dbvv))
		}
	}
	for _, v := range snapshot.Versions {
		if kind(v.Type) != deletion && !w.units.covers(v.Path) {
			m.live = append(m.live, version{v.Dot, fact{v.Path, kind(v.Type), v.Hash}})
		}
	}
}

func (w *world) check(m *machine) {
	for _, v := range w.versions {
		switch live := slices.Contains(m.live, v); {
		case live && m.dead[v]:
			w.failf(noReturn, "%v is live again on %v", v, m)
		case live || !m.dbvv.Covers(v.dot) || w.misnumbered[v]:
		case w.replaced[v]:
			m.dead[v] = true
		default:
			w.failf(noLoss, "%v has seen %v, and does not hold it", m, v)
		}
	}
	for _, other := range w.machines {
		if other.rewound.Origin == 0 && other.dbvv.Equal(m.dbvv) && !slices.Equal(other.live, m.live) {
			w.failf(sameState, "%v and %v differ", m, other)
		}
	}
}
