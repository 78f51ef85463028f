package unit

import (
	"maps"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// grace is how long an object that was written here outlasts an install that does not list it. A
// commit that is waiting for its message refers to such objects, though no ref does yet.
const grace = 24 * time.Hour

// Change turns one entry into another. A blank one is none.
type Change struct{ Old, New Entry }

// Step returns the change as a step, for the unit at top.
func (c Change) Step(top item.Path) reconcile.Step {
	path := Within(top, c.New.Path)
	return reconcile.Step{Path: path, Owner: path, Old: c.Old.Record, New: c.New.Version(), Repairs: c.Old.Record.Damaged, Inner: true}
}

// Target returns what the unit on this disk, which have describes, is to hold in place of that: all
// that want lists, and what outlasts an install, with the directories above it.
func (l Layout) Target(have, want Manifest, now time.Time) Manifest {
	if len(want) == 0 {
		return nil
	}
	kept := map[item.Path]Entry{}
	for ours, theirs := range have.Beside(want) {
		// Of two files of another program the later stays, since neither has made a version.
		later := ours.Record.Kind == theirs.Record.Kind && ours.Record.Content != theirs.Record.Content && ours.MTime > theirs.MTime
		if theirs.Record.Exists() && !(later && l.Role(ours.Path) == Guest) || !l.outlasts(ours, now) {
			continue
		}
		unlisted, above := []Entry{ours}, ours.Path.Dir()
		for ; !want.Find(above).Record.Exists(); above = above.Dir() {
			unlisted = append(unlisted, have.Find(above))
		}
		// Litter keeps no directory.
		if want.Find(above).Record.Kind == item.Directory && (!ours.Stays || len(unlisted) == 1) {
			for _, e := range unlisted {
				kept[e.Path] = e
			}
		}
	}
	target := slices.DeleteFunc(slices.Clone(want), func(e Entry) bool { return kept[e.Path].Record.Exists() })
	target = slices.AppendSeq(target, maps.Values(kept))
	target.Sort()
	return target
}

// outlasts reports whether an entry stays through an install whose manifest does not list it.
func (l Layout) outlasts(e Entry, now time.Time) bool {
	if e.Stays || !e.Own || e.Record.Kind == item.Directory {
		return e.Stays
	}
	role := l.Role(e.Path)
	return role == Guest || role == Object && now.Sub(time.Unix(0, e.Record.Stat.CTime)) < grace
}

// The changes of an install come in this order, so that what a file refers to is there before it.
const (
	opening = iota // a directory that is read-only, or gets another mode
	addingObjects
	adding
	replacing
	removing
	refilling // a name that a directory gives up or takes over, and all below it
)

// Changes lists, in order, what turns have into want.
func (l Layout) Changes(have, want Manifest) []Change {
	var phases [refilling + 1][]Change
	add := func(phase int, old, new Entry) { phases[phase] = append(phases[phase], Change{old, new}) }
	refilled, touched := item.Scope{}, map[item.Path]bool{}
	for old, new := range have.Beside(want) {
		was, now, none := old.Record, new.Record, Entry{Path: old.Path}
		switch {
		case was.Content == now.Content && was.Damaged == now.Damaged:
			if was.Mode != now.Mode {
				add(opening, old, new)
			}
			continue
		case !now.Exists():
			add(removing, old, new)
		case was.Exists() && (was.Kind == item.Directory) != (now.Kind == item.Directory):
			refilled[old.Path] = true
			add(removing, old, none)
			add(refilling, none, new)
		case was.Exists():
			add(replacing, old, new)
		case len(refilled) > 0 && refilled.Covers(new.Path):
			add(refilling, old, new)
		case now.Kind == item.Directory || l.Role(new.Path) == Object:
			add(addingObjects, old, new)
		default:
			add(adding, old, new)
		}
		touched[old.Path.Dir()] = true
	}
	for _, dir := range slices.Sorted(maps.Keys(touched)) {
		old := have.Find(dir)
		new := want.Find(dir)
		if new.Record.Kind != item.Directory {
			new = old
		}
		if old.Record.Kind == item.Directory && old.Record.Stat.Mode&0o300 != 0o300 && old.Record.Mode == new.Record.Mode {
			add(opening, old, new)
		}
	}
	slices.Reverse(phases[removing])
	return slices.Concat(phases[:]...)
}

// Undo returns what leads back from an install that did not finish. before and after have the entries
// that it was to change, and found has those paths as they are now. What a program has written or
// removed since is left alone, and then so is all that came in, which that may refer to. Objects stay
// in any case.
//
// Unless the install is known to have failed, nothing is undone if no entry is still as before: then
// the unit is whole in its new state, or a program has carried on from that.
func (l Layout) Undo(before, after, found Manifest, failed bool) (have, want Manifest) {
	// Recovery closes every gap but that of a name which a directory gives up or takes over.
	ours := func(old, new, now reconcile.Record) bool {
		gap := !now.Exists() && (old.Kind == item.Directory) != (new.Kind == item.Directory)
		return now.Content == old.Content || now.Content == new.Content || gap
	}
	touched := false
	for old, new := range before.Beside(after) {
		touched = touched || !ours(old.Record, new.Record, found.Find(old.Path).Record)
	}
	unfinished := failed
	for old, new := range before.Beside(after) {
		now, added := found.Find(old.Path), !old.Record.Exists()
		if !ours(old.Record, new.Record, now.Record) || added && touched {
			old = now
		} else if unfinished = unfinished || now.Record.Content != new.Record.Content; added && l.Role(old.Path) == Object {
			old = now
		}
		if now.Record.Exists() {
			have = append(have, now)
		}
		if old.Record.Exists() {
			want = append(want, old)
		}
	}
	if !unfinished {
		return nil, nil
	}
	return have, want
}
