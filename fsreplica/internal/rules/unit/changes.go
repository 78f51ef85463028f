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
// that want lists, and what stays here. It gives up an entry whose directory goes.
func (l Layout) Target(have, want Manifest, now time.Time) (target Manifest) {
	if len(want) == 0 {
		return nil
	}
	dirs := map[item.Path]bool{}
	for ours, theirs := range have.Beside(want) {
		dir := ours.Path.Dir()
		young := ours.Own && ours.Record.Kind == item.File && now.Sub(time.Unix(0, ours.Record.Stat.CTime)) < grace
		switch {
		case theirs.Record.Exists():
			target = append(target, theirs)
		case !ours.Stays && !(young && l.Role(ours.Path) == Object):
			continue
		case dirs[dir]:
			target = append(target, ours)
		case !ours.Stays && dirs[dir.Dir()] && !want.Find(dir).Record.Exists():
			target, dirs[dir] = append(target, have.Find(dir), ours), true
		default:
			continue
		}
		if target[len(target)-1].Record.Kind == item.Directory {
			dirs[ours.Path] = true
		}
	}
	target.Sort()
	return target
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
// that it was to change, and found has those paths as they are now. What someone else has written is
// left alone, and so are the objects that came in, which that may refer to.
//
// Unless the install is known to have failed, nothing is undone if no entry is still as before: then
// the unit is whole in its new state, or a program has carried on from that.
func (l Layout) Undo(before, after, found Manifest, failed bool) (have, want Manifest) {
	unfinished := failed
	for old, new := range before.Beside(after) {
		now := found.Find(old.Path)
		was, is, wanted := old.Record.Content, now.Record.Content, new.Record.Content
		gap := is.Kind == 0 && was.Kind != 0 && wanted.Kind != 0 // between two renames
		unfinished = unfinished || was != wanted && is == was || gap
		if is != wanted && !gap || was.Kind == 0 && l.Role(old.Path) == Object {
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
