//go:build unix

package sim

import (
	"slices"
	"strings"

	"episync/vv"
)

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
	raced       bool // its user did something during this move's sync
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
		// An install that was about to remove a copy takes its absence for its own work.
		// And one that is missing when its disk comes back is put back.
		if owner != p && (strings.HasPrefix(m.racedAt, "install:") || m.inner != nil) {
			continue
		}
		for _, v := range w.showing(m, f) {
			// A link that has the name is not written again over a peer's choice.
			if next.kind != symlink && f.kind != directory && v.dot.Origin != m.unmarked && !m.written[e.at(p)] && (owner == p || !m.holds(e.at(p))) {
				m.doomed[e.at(p)] = append(m.doomed[e.at(p)], v)
			}
		}
	}
}

// showing returns the versions that f on m's disk surely stands for: the live ones, or else a fetched
// one, if no other has that content.
func (w *world) showing(m *machine, f fact) []version {
	other := func(v version) bool { return v.fact != f }
	if known := slices.DeleteFunc(slices.Clone(w.versions), other); len(known) == 1 {
		return known
	}
	return slices.DeleteFunc(slices.Clone(m.live), other)
}

func (l *ledger) holds(f fact) bool {
	return slices.ContainsFunc(l.live, func(v version) bool { return v.fact == f })
}

// scanned closes the page on what the user has done, now that all of it must be in the catalog.
func (w *world) scanned(m *machine) {
	if m.joining || m.away() {
		return
	}
	for _, v := range m.live {
		for _, doomed := range m.doomed {
			if slices.Contains(doomed, v) && !w.reused && !slices.ContainsFunc(m.fetched, func(p string) bool { return related(p, v.path) }) {
				w.failf(noReturn, "the user of %v replaced %v, and it is still live there", m, v)
			}
		}
	}
	for _, doomed := range m.doomed {
		w.buried = append(w.buried, doomed...)
	}
	clear(m.written)
	clear(m.displaced)
	clear(m.doomed)
	clear(m.reissuing)
}
