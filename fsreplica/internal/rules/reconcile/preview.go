package reconcile

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/rules/item"
)

// Effect is the word for what a sync does to a path.
type Effect string

const (
	Adds      Effect = "add"
	Updates   Effect = "update"
	Deletes   Effect = "delete"
	Conflicts Effect = "conflict"
)

// Valid reports whether e is one of the effects.
func (e Effect) Valid() bool { return e == Adds || e == Updates || e == Deletes || e == Conflicts }

// Change is what a sync would do to one path.
type Change struct {
	Path   item.Path
	Effect Effect
	Size   int64
	// Tallied is what a summary would count it as, if anything. A rename is counted at its new name.
	Tallied string
}

// Preview lists what an install would do, were the rows at some paths to get the items in merged. It
// makes the same plan as the install. A rename is listed as a deletion and an addition.
func Preview(rows Rows, merged map[item.Path]item.Item, policy Policy) (changes []Change) {
	for path, it := range merged {
		merged[path] = settled(it, policy.Outdated != nil)
	}
	after := overlay{rows, merged, slices.Sorted(maps.Keys(merged)), map[item.Path]bool{}}
	left := map[item.Path]bool{}
	for _, r := range FileRenames(after, slices.Values(after.paths)) {
		after.moved[r.To], left[r.From] = true, true
	}
	tallied := func(s Step, as string) string {
		switch {
		case !s.Counts() || left[s.Path]:
			return ""
		case after.moved[s.Path]:
			return event.Moved
		}
		return as
	}
	p := NewPlanner(after, policy)
	for _, path := range after.paths {
		p.Plan(path)
	}
	conflicts := map[item.Path]int{} // the index of each one's change
	for _, verdict := range p.Verdicts {
		row := after.Get(verdict.Path)
		arises := row.View().Conflicted() && !row.View().SameVersions(rows.Get(row.Path).View())
		if arises && row.Ignored == ByNobody && verdict.Ignored == ByNobody && row.stored(policy.Keeper) {
			conflicts[row.Path] = len(changes)
			changes = append(changes, Change{row.Path, Conflicts, row.View().Ranked()[0].Size, ""})
		}
	}
	for _, s := range p.Steps {
		var c Change
		switch action := s.Action(); {
		case s.Owner != s.Path:
		case action == Remove && s.Old.Present():
			c = Change{s.Path, Deletes, s.Old.Stat.Size, tallied(s, event.Deleted)}
		case action == Put && !s.Old.Present():
			c = Change{s.Path, Adds, s.New.Size, tallied(s, event.Added)}
		case action == Put || action == SetMode && s.Old.Mode != s.New.Mode:
			c = Change{s.Path, Updates, s.New.Size, tallied(s, event.Altered)}
		}
		if i, conflicted := conflicts[c.Path]; conflicted {
			changes[i].Tallied = c.Tallied
		} else if c.Effect != "" {
			changes = append(changes, c)
		}
	}
	return changes
}

// overlay is a catalog with other items at some paths.
type overlay struct {
	base   Rows
	merged map[item.Path]item.Item
	paths  []item.Path // the keys of merged, sorted
	moved  map[item.Path]bool
}

func (o overlay) Get(path item.Path) Row {
	row := o.base.Get(path)
	if merged, listed := o.merged[path]; listed {
		row.Item, row.Aux, row.Fetched = merged, item.Item{}, row.Fetched || o.moved[path]
	}
	return row
}

func (o overlay) Under(dir item.Path) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		prefix := dir.Join("")
		first, _ := slices.BinarySearch(o.paths, prefix)
		for _, path := range o.paths[first:] {
			if !strings.HasPrefix(string(path), string(prefix)) {
				break
			}
			if !yield(o.Get(path)) {
				return
			}
		}
		for row := range o.base.Under(dir) {
			if _, listed := o.merged[row.Path]; !listed && !yield(row) {
				return
			}
		}
	}
}

func (o overlay) ChildrenFrom(dir item.Path, name string) iter.Seq[Row] {
	return o.base.ChildrenFrom(dir, name)
}
