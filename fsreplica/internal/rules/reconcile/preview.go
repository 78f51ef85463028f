package reconcile

import (
	"iter"
	"maps"
	"slices"
	"strings"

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
}

// Preview lists what an install would do, were the rows at some paths to get the items in merged. It
// makes the same plan as the install. A rename is listed as a deletion and an addition.
func Preview(rows Rows, merged map[item.Path]item.Item, policy Policy) (changes []Change) {
	after := overlay{rows, merged, slices.Sorted(maps.Keys(merged)), map[item.Path]bool{}}
	for _, r := range FileRenames(after, slices.Values(after.paths)) {
		after.moved[r.To] = true
	}
	p := NewPlanner(after, policy)
	for _, path := range after.paths {
		p.Plan(path)
	}
	conflicts := map[item.Path]bool{}
	for _, verdict := range p.Verdicts {
		row := after.Get(verdict.Path)
		arises := row.View().Conflicted() && !row.View().SameVersions(rows.Get(row.Path).View())
		if arises && row.Ignored == ByNobody && verdict.Ignored == ByNobody && row.stored(policy.Keeper) {
			conflicts[row.Path] = true
			changes = append(changes, Change{row.Path, Conflicts, row.View().Ranked()[0].Size})
		}
	}
	for _, s := range p.Steps {
		switch action := s.Action(); {
		case s.Owner != s.Path || conflicts[s.Path]:
		case action == Remove && s.Old.Present():
			changes = append(changes, Change{s.Path, Deletes, s.Old.Stat.Size})
		case action == Put && !s.Old.Present():
			changes = append(changes, Change{s.Path, Adds, s.New.Size})
		case action == Put || action == SetMode && s.Old.Mode != s.New.Mode:
			changes = append(changes, Change{s.Path, Updates, s.New.Size})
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
