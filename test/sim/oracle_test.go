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

// ledger is the oracle's page on one replica.
type ledger struct {
	dbvv vv.Vector
	live []version
	dead set[version] // seen here, and no longer live

	// What its user has done since the last scan of the whole folder.
	written   set[fact]
	displaced set[fact]
	doomed    map[fact][]version // what that scan must replace, by the entry that showed it
	reissuing set[string]        // the paths at which a side of a conflict may be written again

	wentBack    bool // it has been rolled back, or has lost its catalog
	renumbering bool // it may close its origin in this move
	joining     bool
	// rewound is the last update of a backup that was put back in place, while peers know later ones
	// and none has told this replica.
	rewound vv.Dot
	// unmarked is the origin whose published mark went back, so that any peer may make it close it.
	unmarked vv.Origin

	fetched     []string // the paths at, under and above which the disk may be ahead of the catalog
	fetchedFrom bool     // a peer may have updates from here that no DBVV shows
}

func newLedger() ledger {
	return ledger{dead: set[version]{}, written: set[fact]{}, displaced: set[fact]{}, doomed: map[fact][]version{}, reissuing: set[string]{}}
}

// wrote notes that the user put e at p.
func (w *world) wrote(m *machine, p string, e entry) {
	m.written[e.at(p)], w.texts[e.at(p).hash] = true, e
	delete(m.doomed, e.at(p))
	for _, l := range e.lines(p) {
		if _, known := w.lines[l]; !known {
			w.lines[l] = true
		}
	}
}

// displaced notes that the user took e from p, to put next in its place.
func (w *world) displaced(m *machine, p string, e, next entry) {
	for _, owner := range owners(p) {
		f := e.at(owner)
		m.displaced[f], w.gone[f] = true, true
		if owner != p {
			// Letting a copy go is a choice of what has the name.
			m.reissuing[owner], next = true, entry{}
			if named := w.disk(m)[owner]; named.kind == file || named.kind == symlink {
				m.written[named.at(owner)], next.kind = true, named.kind
			}
		}
		w.deleted[owner] = w.deleted[owner] || next.kind == ""
		for _, l := range e.lines(owner) {
			if !slices.Contains(next.lines(owner), l) {
				w.lines[l] = false
			}
		}
		for _, v := range m.live {
			// A link that has the name is not written again over a peer's choice.
			if v.fact == f && next.kind != symlink && f.kind != directory && v.dot.Origin != m.unmarked && !m.written[e.at(p)] && (owner == p || !m.holds(e.at(p))) {
				m.doomed[e.at(p)] = append(m.doomed[e.at(p)], v)
			}
		}
	}
}

func (l *ledger) holds(f fact) bool {
	return slices.ContainsFunc(l.live, func(v version) bool { return v.fact == f })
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
		if kind(v.Type) != deletion {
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

// scanned closes the page on what the user has done, now that all of it must be in the catalog.
func (w *world) scanned(m *machine) {
	if m.joining {
		return
	}
	for _, v := range m.live {
		for _, doomed := range m.doomed {
			if slices.Contains(doomed, v) && !w.reused && !slices.ContainsFunc(m.fetched, func(p string) bool { return related(p, v.path) }) {
				w.failf(noReturn, "the user of %v replaced %v, and it is still live there", m, v)
			}
		}
	}
	clear(m.written)
	clear(m.displaced)
	clear(m.doomed)
	clear(m.reissuing)
}
