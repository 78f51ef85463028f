//go:build unix

package sim

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"episync/fsreplica"
)

var unitMoves = []move{
	{16, (*world).editUnit},
	{3, (*world).removeUnit},
	{3, (*world).renameUnit},
	{3, (*world).cleanCopy},
	{4, (*world).resolveUnit},
	{4, (*world).quarrelOverUnit},
	{16, (*world).syncUnits},
	{4, (*world).syncSomehow},
	{3, func(w *world, m *machine) { peer := w.peerOf(m); w.fetch(m, w.someUnit(), peer, w.unitFault(m, peer)) }},
	{3, (*world).evictUnit},
	{2, (*world).editSomething},
	{2, func(w *world, m *machine) { w.status(m) }},
	{1, (*world).restart},
	{1, func(w *world, m *machine) { w.setClock(m, time.Duration(w.rand.IntN(200)-100)*time.Hour) }},
}

// unitHistory has users who work on packages, beside one ordinary file.
func unitHistory(w *world) {
	w.units = unitOracle{
		names: pick(w, []string{"x.scriv"}, []string{"x.scriv", "y.scriv"}),
		kept:  map[placed]bool{}, cleaned: map[*machine][]placed{}, stranded: set[string]{},
	}
	w.play(unitMoves, [][]string{{"a"}}, pick(w, "2h", "30d"))
}

func (w *world) someUnit() string { return pick(w, w.units.names...) }

// unitFault is someFault with crashes late enough for the many steps of a unit.
func (w *world) unitFault(m, peer *machine) fault {
	f := w.someFault(m, peer)
	if f.victim != nil || !f.cut && w.chance(4) {
		f.victim, f.steps = pick(w, m, m, peer), 1+w.rand.IntN(pick(w, 10, 20, 40))
	}
	return f
}

func (w *world) syncUnits(m *machine) {
	peer := w.peerOf(m)
	w.sync(m, pick(w, both, both, pull, push), peer, w.unitFault(m, peer))
}

func (w *world) editUnit(m *machine) { w.saveUnit(m, w.someUnit()) }

// saveUnit makes or changes a few entries of a unit. The last gets a new text, so no edition comes twice.
func (w *world) saveUnit(m *machine, name string) {
	w.givenUp(m, name)
	for left := w.rand.IntN(4); left >= 0; left-- {
		p := filepath.Join(name, pick(w, "f", "g", "d", "d/f", "d/g"))
		full := filepath.Join(m.dir, p)
		if info, err := os.Lstat(filepath.Dir(full)); err == nil && !info.IsDir() {
			w.must(os.Remove(filepath.Dir(full)))
		}
		w.must(os.MkdirAll(filepath.Dir(full), 0o755))
		if info, err := os.Lstat(full); err == nil && (!info.Mode().IsRegular() || left > 0) {
			w.must(os.RemoveAll(full))
		}
		switch text := w.fresh(); {
		case left > 0 && w.chance(3):
			w.logf("%v leaves nothing at %s", m, p)
		case left > 0 && w.chance(4):
			w.logf("%v links %s to %s", m, p, text)
			w.must(os.Symlink(text, full))
		default:
			w.logf("%v writes %s to %s", m, text, p)
			w.must(os.WriteFile(full, []byte(text), 0o644), os.Chtimes(full, w.now(m), w.now(m)))
		}
	}
	w.counts["editions"]++
	w.saved(m, name)
}

// takeAway notes that the unit at name is about to leave m's disk, after any copies that its user removed.
func (w *world) takeAway(m *machine, name string) {
	w.givenUp(m, name)
	for _, at := range w.units.cleaned[m] {
		if at.name == name {
			w.units.kept[at] = false
		}
	}
}

func (w *world) removeUnit(m *machine) {
	if name := w.someUnit(); w.editions(m)[name] != "" {
		w.logf("%v removes %s", m, name)
		w.counts["removed units"]++
		w.takeAway(m, name)
		w.must(os.RemoveAll(filepath.Join(m.dir, name)))
	}
}

func (w *world) renameUnit(m *machine) {
	if from, to := w.someUnit(), w.someUnit(); from != to && w.editions(m)[from] != "" {
		w.logf("%v renames %s to %s", m, from, to)
		w.counts["renamed units"]++
		w.takeAway(m, from)
		w.givenUp(m, to)
		w.must(os.RemoveAll(filepath.Join(m.dir, to)))
		w.mv(m, from, to)
		w.saved(m, to)
	}
}

// cleanCopy removes the conflict copy of a unit that is there, which settles nothing.
func (w *world) cleanCopy(m *machine) {
	found := w.editions(m)
	for _, p := range slices.Sorted(maps.Keys(found)) {
		if isCopy(p) && found[top(p)] != "" {
			w.logf("%v removes %s", m, p)
			w.counts["removed copies of units"]++
			at := placed{top(p), found[p]}
			w.units.cleaned[m] = append(w.units.cleaned[m], at)
			if w.must(os.RemoveAll(filepath.Join(m.dir, p))); !w.placedOn(w.machines)[at] {
				w.counts["sides removed from every disk"]++
				w.units.kept[at], w.units.stranded[at.name] = false, true
			}
			return
		}
	}
}

func (w *world) quarrelOverUnit(m *machine) {
	peer, name := w.peerOf(m), w.someUnit()
	w.saveUnit(m, name)
	w.saveUnit(peer, name)
	w.sync(m, both, peer, w.unitFault(m, peer))
}

// resolveUnit settles a conflict whose sides are all on the disk, so that the oracle knows what goes.
func (w *world) resolveUnit(m *machine) {
	conflicts, found := w.conflicts(m), w.editions(m)
	for _, c := range conflicts {
		unseen := func(v fsreplica.Version) bool { return !v.Deleted && found[v.At] == "" }
		if !w.units.covers(c.Path) || slices.ContainsFunc(c.Versions, unseen) {
			continue
		}
		keep, peer := pick(w, c.Versions...), w.peerOf(m)
		w.logf("%v resolves %s for the side at %q, near %v", m, c.Path, keep.At, peer)
		for _, v := range c.Versions {
			if !v.Deleted && v.ID != keep.ID {
				w.givenUp(m, v.At)
			}
		}
		w.tally("resolutions of units")(w.run(m, peer, w.unitFault(m, m), func(ctx context.Context) error {
			return m.replica.Resolve(ctx, fsreplica.ResolveOptions{Path: c.Path, Keep: keep.ID})
		}))
		w.observe(m)
		return
	}
}

func (w *world) evictUnit(*machine) {
	if i := slices.IndexFunc(w.machines, func(other *machine) bool { return other.onDemand }); i >= 0 {
		m := w.machines[i]
		name, peer := w.someUnit(), w.peerOf(m)
		w.fetch(m, name, peer, fault{})
		w.evict(m, name, peer, w.unitFault(m, m))
	}
}
