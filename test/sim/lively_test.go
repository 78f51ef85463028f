//go:build unix

package sim

import (
	"slices"
	"time"
)

// These moves have histories of their own, so that a seed of randomHistory keeps its meaning.
var livelyMoves = []move{
	{10, (*world).syncRaced},
	{4, (*world).renameADirectory},
	{4, (*world).swapSomething},
	{3, (*world).renameSomething},
	{4, func(w *world, m *machine) { w.sync(m, both, w.peerOf(m), fault{}) }},
}

var livelyNameSets = [][]string{
	{"a", "b"},
	{"a", "d/a", "e/a"},
	{"d/a", "d/b", "e/a"},
	{"a", "d", "d/a", "d/e/a", "e/a"},
	{"m.md", "d/m.md", "e/m.md"},
}

// livelyHistory has users who rearrange the folder, and do not wait for a sync to end.
func livelyHistory(w *world) { w.playLively(nil, livelyNameSets) }

func (w *world) playLively(more []move, nameSets [][]string) {
	w.meddling = append(w.meddling, w.editSomething, w.renameSomething, w.renameADirectory, w.swapSomething)
	w.play(slices.Concat(ordinaryMoves, livelyMoves, more), nameSets, pick(w, "2h", "30d"))
}

// interferences are what a user may do between two steps of a pull or an install.
func (w *world) interferences() []func(*machine) {
	return append([]func(*machine){w.editSomething, w.removeSomething}, w.meddling...)
}

// syncRaced has a user do something in the middle of a sync, which mostly has a change to install.
func (w *world) syncRaced(m *machine) {
	peer := w.peerOf(m)
	f, source := fault{victim: m, steps: 1 + w.rand.IntN(pick(w, 5, 8, 12))}, peer
	if w.chance(3) {
		f.victim, source = peer, m
	}
	for range w.rand.IntN(3) {
		pick(w, w.interferences()...)(source)
	}
	f.during = func() {
		// Time passes, or an edit could have the very size and mtime of the file that was just installed.
		w.clock.Add(int64(time.Second))
		pick(w, w.interferences()...)(f.victim)
	}
	w.sync(m, both, peer, f)
}
