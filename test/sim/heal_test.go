//go:build unix

package sim

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
)

// maxRounds is far more than news needs to pass through the hub, merges and repairs included.
const maxRounds = 8

// heal syncs everyone with the first member until nothing moves, and checks what is left.
func (w *world) heal() {
	w.logf("healing")
	for _, m := range w.machines {
		for len(m.open) > 0 {
			w.closeFile(m, m.open[0])
		}
		if m.away() {
			w.plugIn(m)
		}
	}
	for _, m := range w.machines {
		if witness := w.witness(m); witness != nil {
			w.sync(m, both, witness, fault{})
		}
	}
	// A fetched version that its author has lost spreads only once the two have met again.
	for _, m := range w.machines {
		for _, author := range w.machines {
			if len(m.fetched) > 0 && author != m && author.wentBack {
				w.sync(m, both, author, fault{})
			}
		}
	}
	hub := w.machines[0]
	for round := 1; ; round++ {
		calm := true
		for _, m := range w.machines[1:] {
			result, whole := w.sync(m, both, hub, fault{})
			if calm = calm && whole; whole && result.Peers[0].HeldDeletes > 0 {
				w.sync(hub, both, m, fault{})
			}
		}
		difference := cmp.Or(w.difference(), w.unitDifference())
		if calm && difference == "" {
			break
		}
		if round == maxRounds {
			w.failf(converges, "%s", difference)
		}
	}
	for _, v := range hub.live {
		if slices.Contains(w.buried, v) && !w.recovered {
			w.failf(noReturn, "a user replaced %v, and it is live after healing", v)
		}
	}
	w.checkDisk(hub)
	w.checkLines(hub)
	w.checkEditions(hub)
	for _, m := range w.machines {
		if m.onDemand {
			w.fetch(m, ".", hub, fault{})
			if ours, theirs := w.comparable(m), w.comparable(hub); !maps.Equal(ours, theirs) || !maps.Equal(w.editions(m), w.editions(hub)) {
				w.failf(converges, "%v has fetched everything, and differs from %v", m, hub)
			}
		}
	}
	if w.reused {
		w.counts["histories with a reused dot"]++
	}
}

// witness returns a peer that can tell m that it was rolled back, if it was and there is one.
func (w *world) witness(m *machine) *machine {
	for _, peer := range w.machines {
		if peer != m && m.rewound.Origin != 0 && peer.dbvv.Get(m.rewound.Origin) > m.rewound.Seq {
			return peer
		}
	}
	return nil
}

// difference says where a replica is not like the hub. One that is on demand may lack anything.
func (w *world) difference() string {
	hub := w.machines[0]
	want := w.comparable(hub)
	for _, m := range w.machines[1:] {
		if !m.dbvv.Equal(hub.dbvv) || !slices.Equal(m.live, hub.live) {
			return fmt.Sprintf("the catalogs of %v and %v differ", hub, m)
		}
		got := w.comparable(m)
		for _, p := range slices.Concat(got.paths(), want.paths()) {
			if got[p] != want[p] && !(m.onDemand && got[p].kind == "") {
				return fmt.Sprintf("%v and %v differ at %s", hub, m, p)
			}
		}
	}
	return ""
}

// stranded returns the top-level names under which a recovery has left a live version whose
// content a user had already destroyed. No sync can install it.
func (w *world) stranded() set[string] {
	names := set[string]{}
	if w.recovered {
		held, _ := shown(w.disks()...)
		for _, v := range w.machines[0].live {
			if v.kind == file && w.gone[v.fact] && !held[v.fact] {
				names[top(v.path)] = true
			}
		}
	}
	return names
}

func top(p string) string {
	name, _, _ := strings.Cut(p, "/")
	return copyTag.ReplaceAllString(name, "")
}

func (w *world) comparable(m *machine) disk {
	d, stranded := w.disk(m), w.stranded()
	maps.DeleteFunc(d, func(p string, _ entry) bool { return stranded[top(p)] })
	return d
}

// checkDisk checks that the disk shows every live version, and nothing else.
func (w *world) checkDisk(m *machine) {
	d, stranded := w.comparable(m), w.stranded()
	if len(stranded) > 0 {
		w.counts["histories with a destroyed content"]++
	}
	facts, _ := shown(d)
	for _, v := range m.live {
		if !facts[v.fact] && !stranded[top(v.path)] {
			w.failf(noLoss, "%v is live, and not on the disk of %v", v, m)
		}
	}
	for _, p := range d.paths() {
		live := slices.ContainsFunc(owners(p), func(owner string) bool { return m.holds(d[p].at(owner)) })
		if !live && len(d.under(p)) == 1 {
			w.failf(noReturn, "%v is on the disk of %v, and not live", d[p].at(p), m)
		}
	}
}

// checkLines checks that all that users wrote, and nobody let go, is there.
func (w *world) checkLines(m *machine) {
	_, lines := shown(w.disk(m))
	stranded := w.stranded()
	for _, l := range slices.SortedFunc(maps.Keys(w.lines), func(a, b line) int { return cmp.Or(cmp.Compare(a.text, b.text), cmp.Compare(a.path, b.path)) }) {
		if w.lines[l] && !lines[l] && !stranded[top(l.path)] && !(w.reused && w.inHistory(l)) {
			w.failf(noLoss, "%s was written to %s, and is gone", l.text, l.path)
		}
	}
}

// inHistory reports whether some member's history lists a content with the line.
func (w *world) inHistory(l line) bool {
	for _, m := range w.machines {
		history, err := m.replica.History(w.ctx, "")
		w.must(err)
		stored, err := readDisk(path.Join(m.dir, metaDir, "store"))
		w.must(err)
		stored[""] = entry{symlink, l.text}
		for _, past := range history {
			for _, e := range stored {
				if e.at("").id() == past.ID && slices.Contains(e.lines(l.path), l) {
					return true
				}
			}
		}
	}
	return false
}
