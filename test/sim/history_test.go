//go:build unix

package sim

import (
	"fmt"
	"slices"
	"time"

	"episync/fsreplica"
)

const (
	maxMachines = 8
	// A tick is longer than the brake's hour, so that the brake seldom holds anything.
	tick = 61 * time.Minute
)

// move is something that can happen to a machine, and how often it does at most.
type move struct {
	weight int
	do     func(*world, *machine)
}

var ordinaryMoves = []move{
	{12, (*world).editSomething},
	{4, (*world).removeSomething},
	{3, (*world).renameSomething},
	{3, (*world).writeOddly},
	{4, func(w *world, m *machine) { w.settleByHand(w.inConflict(m)) }},
	{14, (*world).syncSomehow},
	{5, func(w *world, m *machine) { peer := w.peerOf(m); w.fetch(m, w.somePath(), peer, w.someFault(m, peer)) }},
	{4, func(w *world, m *machine) { w.resolveSomething(w.inConflict(m)) }},
	{2, (*world).resolveApart},
	{2, (*world).deleteLongAgo},
	{1, func(w *world, m *machine) { peer := w.peerOf(m); w.restore(m, w.somePath(), peer, w.someFault(m, m)) }},
	{4, (*world).evictSomething},
	{2, func(w *world, m *machine) { w.status(m) }},
	{1, (*world).restart},
	{2, func(w *world, m *machine) { w.wait(time.Duration(w.rand.IntN(60)) * time.Hour); w.status(m) }},
	{1, func(w *world, m *machine) { w.setClock(m, time.Duration(w.rand.IntN(200)-100)*time.Hour) }},
}

var recoveryMoves = []move{
	{2, (*world).backUp},
	{3, (*world).rollBackSomehow},
	{1, func(w *world, m *machine) {
		if len(w.machines) < maxMachines && !m.joining && m.rewound.Origin == 0 && w.chance(2) {
			w.duplicate(m)
		}
	}},
	{1, func(w *world, m *machine) {
		if w.chance(2) {
			w.loseCatalog(m)
		}
	}},
}

var nameSets = [][]string{
	{"a"},
	{"a", "b.txt"},
	{"a", "a/b"},
	{"a", "d/a", "d/b"},
	{"a", "d", "d/a", "d/e", "d/e/a"},
	{"m.md"},
	{"m.md"},
	{"m.md", "d/m.md", "d"},
}

// randomHistory draws the group, the names and the mix of moves too: a rare move is then common in
// some histories, and a common one is missing from others.
func randomHistory(w *world) {
	moves, keepFor := ordinaryMoves, pick(w, "2h", "30d")
	if w.chance(2) {
		moves, keepFor = slices.Concat(moves, recoveryMoves), "3650d"
	}
	w.play(moves, nameSets, keepFor)
}

// play founds a group and makes random moves in it. keepFor is the age limit of history.
func (w *world) play(moves []move, nameSets [][]string, keepFor string) {
	var mix []move
	for _, m := range moves {
		least := m.weight / 4
		mix = append(mix, slices.Repeat([]move{m}, least+w.rand.IntN(m.weight-least+1))...)
	}
	w.names = pick(w, nameSets...)
	size, onDemand := pick(w, 2, 2, 3, 3, 3), w.chance(3)
	if w.chance(6) {
		size = 4 + w.rand.IntN(maxMachines-3)
	}
	founder := w.found(fmt.Sprintf("merge = [\"*%s\"]\n[tombstone]\nactive = %q\ndormant = %q\nretention_sites = %d\n[history]\nmax_age = %q\n",
		mergeSuffix, pick(w, "1h", "6h", "30h"), pick(w, "1h", "40h"), w.rand.IntN(3), keepFor))
	for range w.rand.IntN(3) {
		w.editSomething(founder)
	}
	for range 10 + w.rand.IntN(pick(w, 15, 15, 15, 15, 15, 30, 30, 80)) {
		w.counts["steps"]++
		w.clock.Add(int64(tick))
		m := pick(w, w.machines...)
		if len(w.machines) == 1 || len(w.machines) < size && !m.joining && m.rewound.Origin == 0 && w.chance(2) {
			w.join(m, onDemand && !w.chance(3))
		} else {
			pick(w, mix...).do(w, m)
		}
	}
}

func (w *world) wait(d time.Duration) {
	w.logf("%v pass", d)
	w.clock.Add(int64(d))
}

func (w *world) setClock(m *machine, skew time.Duration) {
	w.logf("the clock of %v is off by %v", m, skew)
	m.skew.Store(int64(skew))
}

func (w *world) somePath() string {
	if w.chance(6) {
		return "."
	}
	return pick(w, w.names...)
}

func (w *world) someFault(m, peer *machine) (f fault) {
	switch w.rand.IntN(8) {
	case 0, 1:
		f = fault{cut: true, bytes: w.rand.IntN(pick(w, 600, 1500, 3000)), greeting: w.chance(20)}
	case 2, 3:
		f = fault{victim: pick(w, m, peer), steps: 1 + w.rand.IntN(pick(w, 3, 8, 12))}
		if w.chance(3) {
			f.whenDown = func() { pick(w, w.interferences()...)(f.victim) }
		}
	}
	f.oneShot = w.chance(10)
	return f
}

func (w *world) syncSomehow(m *machine) {
	peer := w.peerOf(m)
	w.sync(m, pick(w, both, both, pull, push), peer, w.someFault(m, peer))
}

// inConflict returns a machine whose catalog has a conflict, or else m.
func (w *world) inConflict(m *machine) *machine {
	for _, i := range w.rand.Perm(len(w.machines)) {
		other := w.machines[i]
		for j := 1; j < len(other.live); j++ {
			if a, b := other.live[j-1], other.live[j]; a.path == b.path && a.fact != b.fact {
				return other
			}
		}
	}
	return m
}

func (w *world) resolveSomething(m *machine) {
	conflicts := w.conflicts(m)
	if len(conflicts) == 0 {
		return
	}
	c := pick(w, conflicts...)
	w.resolve(m, c, pick(w, append(c.Versions, fsreplica.Version{})...).ID, w.peerOf(m), w.someFault(m, m))
}

// resolveApart has two users settle a conflict that they share, each unaware of the other.
func (w *world) resolveApart(m *machine) {
	peer, p := w.peerOf(m), pick(w, w.names...)
	w.edit(m, p)
	w.edit(peer, p)
	w.sync(m, both, peer, fault{})
	w.resolveSomething(m)
	w.resolveSomething(peer)
}

// deleteLongAgo lets a certificate pass both thresholds on the only two replicas that have had it.
// What it deletes may have been fetched, and so be ahead of the DBVV.
func (w *world) deleteLongAgo(m *machine) {
	peer := w.peerOf(m)
	if source, p := w.peerOf(m), pick(w, w.names...); source != peer && w.chance(2) {
		w.edit(source, p)
		w.fetch(m, p, source, fault{})
		w.onDisk(m, func(other string) bool { return other == p }, func(p string) { w.remove(m, p) })
	} else {
		w.removeSomething(m)
	}
	w.sync(m, both, peer, fault{})
	w.wait(100 * time.Hour)
	w.status(m)
	w.status(peer)
}

func (w *world) evictSomething(m *machine) {
	if i := slices.IndexFunc(w.machines, func(other *machine) bool { return other.onDemand }); !m.onDemand && i >= 0 {
		m = w.machines[i]
	}
	if m.onDemand {
		if w.chance(2) {
			w.fetch(m, ".", w.peerOf(m), fault{})
		}
		w.onDisk(m, anywhere, func(p string) { w.evict(m, p, w.peerOf(m), w.someFault(m, m)) })
	}
}

// rollBackSomehow mostly lets a replica that went back in place meet a witness first, since the
// oracle can ask much less once it has met anyone else.
func (w *world) rollBackSomehow(m *machine) {
	if m.backup == nil {
		w.backUp(m)
		return
	}
	w.rollBack(m, w.chance(2))
	for range w.rand.IntN(3) {
		pick(w, w.editSomething, w.editSomething, w.removeSomething)(m)
	}
	switch witness := w.witness(m); {
	case witness == nil || w.chance(4):
	case w.chance(2):
		w.sync(m, pick(w, both, pull, push), witness, fault{})
	default:
		w.sync(witness, pick(w, both, pull, push), m, fault{})
	}
}
