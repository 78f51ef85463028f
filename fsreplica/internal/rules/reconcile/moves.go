package reconcile

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
)

// Rename pairs an entry that is to go with a free name that wants the same. The catalog has no
// renames: to it they are a deletion and an addition.
type Rename struct{ From, To item.Path }

// leaves reports whether a row's entry is to go, and is fit to serve under another name.
func leaves(row Row) bool {
	record := row.Record
	return record.Present() && !row.View().Lives() && record.Of == "" && len(row.Copies) == 0 && !record.Volume && row.Unsent().None()
}

// fileEnd is one end of a file's rename.
type fileEnd struct {
	path  item.Path
	hash  item.Hash
	mtime int64
}

// lastMTime returns the mtime by which the group knew a file that is to go.
func lastMTime(row Row) int64 {
	if removed, found := row.View().Find(item.Content{Kind: item.Deletion, Hash: row.Record.Hash}); found {
		return removed.MTime
	}
	return row.Record.Stat.MTime
}

// FileRenames pairs the pending files that are to go with the free names that want their contents.
// Of equal files, those with the same name and mtime are paired first.
func FileRenames(rows Rows, pending iter.Seq[item.Path]) (renames []Rename) {
	var sources, targets []fileEnd
	offered := map[item.Hash]bool{}
	for path := range pending {
		if row := rows.Get(path); row.Record.Kind.IsHashed() && row.Ignored == ByNobody && leaves(row) {
			sources = append(sources, fileEnd{path, row.Record.Hash, lastMTime(row)})
			offered[row.Record.Hash] = true
		}
	}
	if sources == nil {
		return nil
	}
	for path := range pending {
		row := rows.Get(path)
		if ranked := row.View().Ranked(); len(ranked) == 1 && ranked[0].Kind.IsHashed() && offered[ranked[0].Hash] && !row.Record.Exists() {
			targets = append(targets, fileEnd{path, ranked[0].Hash, ranked[0].MTime})
		}
	}
	paired := map[item.Path]bool{}
	for _, likeness := range []func(fileEnd) fileEnd{
		func(e fileEnd) fileEnd { return fileEnd{item.Path(e.path.Name()), e.hash, e.mtime} },
		func(e fileEnd) fileEnd { return fileEnd{"", e.hash, e.mtime} },
		func(e fileEnd) fileEnd { return fileEnd{item.Path(e.path.Name()), e.hash, 0} },
		func(e fileEnd) fileEnd { return fileEnd{"", e.hash, 0} },
	} {
		alike := map[fileEnd][]item.Path{}
		for _, source := range sources {
			if !paired[source.path] {
				alike[likeness(source)] = append(alike[likeness(source)], source.path)
			}
		}
		for _, target := range targets {
			if from := alike[likeness(target)]; len(from) > 0 && !paired[target.path] {
				alike[likeness(target)] = from[1:]
				paired[from[0]], paired[target.path] = true, true
				renames = append(renames, Rename{from[0], target.path})
			}
		}
	}
	return renames
}

// DirectoryRenames returns the renames of whole directories that the files' renames point to. None
// lies inside another.
func DirectoryRenames(rows Rows, files []Rename) (renames []Rename) {
	votes := map[Rename]int{}
	for _, r := range files {
		for r.From.Name() == r.To.Name() && r.From.Dir() != item.Root && r.To.Dir() != item.Root {
			r = Rename{r.From.Dir(), r.To.Dir()}
			votes[r]++
		}
	}
	depth := func(path item.Path) int { return strings.Count(string(path), "/") }
	candidates := slices.SortedFunc(maps.Keys(votes), func(a, b Rename) int {
		return cmp.Or(votes[b]-votes[a], depth(a.To)-depth(b.To), cmp.Compare(a.To, b.To), cmp.Compare(a.From, b.From))
	})
	tried, taken, around := map[item.Path]bool{}, item.Scope{}, map[item.Path]bool{}
	free := func(path item.Path) bool { return !taken.Covers(path) && !around[path] }
	for _, r := range candidates {
		if !tried[r.From] && free(r.From) && free(r.To) && movesWhole(rows, r) {
			for _, end := range []item.Path{r.From, r.To} {
				for taken[end] = true; end != item.Root; end = end.Dir() {
					around[end] = true
				}
			}
			renames = append(renames, r)
		}
		tried[r.From] = true
	}
	return renames
}

// movesWhole reports whether a directory can be renamed with all that it holds. Nothing in it may
// still be wanted where it is, and most of its files must be wanted at the new place. The records go
// along, so later steps replace or remove what differs there.
func movesWhole(rows Rows, r Rename) bool {
	source, target := rows.Get(r.From), rows.Get(r.To)
	layout := LayoutOf(rows, target)
	if !leaves(source) || target.Record.Exists() || layout.Main.Kind != item.Directory || len(layout.Copies) > 0 {
		return false
	}
	for row := range rows.Under(r.To) {
		if row.Record.Exists() {
			return false
		}
	}
	balance := 0
	for row := range rows.Under(r.From) {
		if row.View().Lives() || row.Record.Exists() && !leaves(row) {
			return false
		}
		switch wanted := rows.Get(r.Apply(row.Path)).View(); {
		case row.Record.Kind == item.Directory && wanted.Lives() && !wanted.Has(item.Directory):
			return false // what is ignored in it would be in the way
		case !row.Record.Exists() || row.Record.Kind == item.Directory || row.Ignored != ByNobody:
		case wanted.Has(row.Record.Kind):
			balance++
		case row.Path.Name() == ignore.FileName:
			return false // it would be removed at the new place, and what it hides would spread
		default:
			balance--
		}
	}
	return balance >= 0
}

// Leftovers returns the files in a directory that is to be renamed which were deleted, and not renamed.
// They must go first: under its new name nothing says that they were deleted.
func Leftovers(rows Rows, r Rename, renamed map[item.Path]bool) (paths []item.Path) {
	for row := range rows.Under(r.From) {
		isFile := row.Record.Exists() && row.Record.Kind != item.Directory && row.Ignored == ByNobody
		if isFile && !renamed[row.Path] && !rows.Get(r.Apply(row.Path)).View().Lives() {
			paths = append(paths, row.Path)
		}
	}
	return paths
}

// Apply returns the name that path, which is at or below From, has after the rename.
func (r Rename) Apply(path item.Path) item.Path { return r.To + path[len(r.From):] }

// PlanMove adds the step for a rename, unless the rules here stand against it. It gives no verdict:
// what is not moved is removed and put instead.
func (p *Planner) PlanMove(r Rename) {
	source, target := p.rows.Get(r.From), p.rows.Get(r.To)
	layout, isDir := LayoutOf(p.rows, target), source.Record.Kind == item.Directory
	if !leaves(source) || target.Record.Exists() || len(layout.Copies) > 0 || layout.Main.Content != source.Record.Content {
		return
	}
	for _, row := range []Row{source, target} {
		if p.inUnit(row.Path) {
			return
		}
		// An ignore file moves only with its directory, where it goes on hiding the same files.
		if by, err := p.policy.Ignores.Match(row.Path, source.Record.Kind.IsDir()); err != nil || by != ByNobody || row.Ignored != ByNobody || row.Path.Name() == ignore.FileName {
			return
		}
	}
	if isDir && (!movesWhole(p.rows, r) || p.mayExpose(r)) {
		return
	}
	retimes := source.Record.Kind == item.File && layout.Main.MTime != lastMTime(source)
	p.add(Step{Path: r.To, Owner: r.To, New: layout.Main, From: r.From, Source: source.Record, Retimes: retimes})
}

// mayExpose reports whether something that is ignored in a directory might not be after its rename,
// under the rules as they are or as they are about to be.
func (p *Planner) mayExpose(r Rename) bool {
	changing := false
	for dir := r.To; dir != item.Root; {
		dir = dir.Dir()
		changing = changing || p.rows.Get(dir.Join(ignore.FileName)).NeedsPlan()
	}
	for row := range p.rows.Under(r.To) {
		if row.Path.Name() == ignore.FileName {
			row.Record = p.rows.Get(Rename{r.To, r.From}.Apply(row.Path)).Record
			changing = changing || row.NeedsPlan()
		}
	}
	return changing && p.policy.Ignores.Hides(r.From) || p.policy.Ignores.Exposes(r.From, r.To)
}
