package reconcile

import (
	"cmp"
	"slices"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

// Ignores are the ignore rules, as they stand on disk.
type Ignores interface {
	// Match says who ignores path, or a directory above it.
	Match(path item.Path, isDir bool) (Ignorer, error)
	// Hides reports whether an ignore file hides anything on disk below dir, or may.
	Hides(dir item.Path) bool
	// Exposes reports whether renaming a directory would end the ignoring of anything in it, or may.
	Exposes(from, to item.Path) bool
}

// Policy is all that makes one replica's plan differ from another's.
type Policy struct {
	Keeper  Keeper
	Ignores Ignores
	// Repair has files that are known to be damaged replaced too.
	Repair bool
	// Despite is a path that is planned even if it is ignored.
	Despite item.Path
	// Outdated names the members that still sync the logs of databases as files.
	Outdated []item.Author
	// Obstacle says why this disk would refuse a step, or returns no reason.
	Obstacle func(Step) reason.Reason
}

// Verdict is the planner's word on a path, apart from its steps.
type Verdict struct {
	Path    item.Path
	Reason  reason.Reason // why it must stay pending
	Ignored Ignorer
}

// Planner lists the steps that make the disk show the catalog at some paths. A directory's step comes
// before those of its entries.
type Planner struct {
	Steps    []Step
	Verdicts []*Verdict

	rows     Rows
	policy   Policy
	verdicts map[item.Path]*Verdict
	// dirs has each directory that a step needs, with the reason why it cannot be had, if any.
	dirs map[item.Path]reason.Reason
	// covered says of a directory whether it is, or lies in, a unit.
	covered map[item.Path]bool
}

// NewPlanner returns a Planner with no steps.
func NewPlanner(rows Rows, policy Policy) *Planner {
	return &Planner{
		rows: rows, policy: policy, verdicts: map[item.Path]*Verdict{},
		dirs: map[item.Path]reason.Reason{item.Root: {}}, covered: map[item.Path]bool{item.Root: false},
	}
}

// Plan adds the steps for one pending path.
func (p *Planner) Plan(path item.Path) {
	if p.verdicts[path] != nil {
		return
	}
	verdict, row := &Verdict{Path: path}, p.rows.Get(path)
	p.verdicts[path], p.Verdicts = verdict, append(p.Verdicts, verdict)
	view, record := row.View(), row.Record
	if row.Ignored != ByNobody && len(row.Copies) == 0 && path != p.policy.Despite || !view.Lives() && !row.NeedsPlan() || p.inUnit(path) {
		return
	}
	ignored, err := p.policy.Ignores.Match(path, row.IsDir())
	if verdict.Ignored, verdict.Reason = ignored, reason.Of(err); err != nil {
		return
	}
	layout := LayoutOf(p.rows, row)
	if path == p.policy.Despite {
		verdict.Ignored = ByNobody
	} else if ignored != ByNobody || row.Ignored != ByNobody {
		p.dropCopies(row, layout)
		return
	}
	if record.Missing() && (view.Holds(record.Content) || layout.Implicit && record.Kind == item.Directory) {
		return // the scanner has the next word, and wakes the path again
	}
	for _, name := range row.Copies {
		if copied := p.rows.Get(path.Sibling(name)).Record; copied.Absence == Gone && view.Holds(copied.Content) {
			verdict.Reason = reason.Changed.Reason() // the scanner has yet to make the user's choice an update
			return
		}
	}
	stored := row.stored(p.policy.Keeper)
	p.planCopies(row, layout, stored)
	main := Step{Path: path, Owner: path, Old: record, By: authorOf(view), Repairs: p.policy.Repair && record.Damaged}
	switch {
	case layout.Implicit && record.Kind == item.Directory:
	case layout.Implicit || layout.Main.Kind == 0:
		// A directory without a version is made only when something in it is installed.
		if record.Exists() && record.Of == "" && !p.guardsIgnored(row) {
			p.add(main)
		}
	case stored && (record.Content != layout.Main.Content || record.Mode != layout.Main.Mode || record.Of != "" || main.Repairs):
		main.New = layout.Main
		p.add(main)
	}
}

// authorOf names whoever made the version that keeps the name, or else the deletion.
func authorOf(view item.Item) item.Author {
	for _, versions := range [][]item.Version{view.Ranked(), view.Versions} {
		if len(versions) > 0 {
			return versions[0].Author
		}
	}
	return ""
}

func (p *Planner) planCopies(row Row, layout Layout, stored bool) {
	for _, c := range layout.Copies {
		switch old := p.rows.Get(c.Path).Record; {
		case !stored || old.Of != "" && old.Content == c.Version.Content && (old.Mode == c.Version.Mode || old.Missing()) && !(p.policy.Repair && old.Damaged):
		case old.Exists() && old.Of == "":
			p.Block(row.Path, reason.CopyName.Reason())
		default:
			p.add(Step{Path: c.Path, Owner: row.Path, Old: old, New: c.Version, By: c.Version.Author, Repairs: old.Damaged})
		}
	}
	p.dropCopies(row, layout)
}

// dropCopies removes the conflict copies that are no longer wanted. They are of our own making, so they
// go even if their item is ignored.
func (p *Planner) dropCopies(row Row, layout Layout) {
	for _, name := range row.Copies {
		copied := p.rows.Get(row.Path.Sibling(name))
		wanted := slices.ContainsFunc(layout.Copies, func(c Side) bool { return c.Path == copied.Path })
		// A real item that takes the name displaces the copy in a step of its own.
		if !wanted && !copied.View().Lives() {
			p.add(Step{Path: copied.Path, Owner: row.Path, Old: copied.Record, By: authorOf(row.View()), Unwatched: copied.Ignored != ByNobody})
		}
	}
}

// guardsIgnored reports whether row is the ignore file of a deleted directory that still holds
// ignored files. Without it they would spread.
func (p *Planner) guardsIgnored(row Row) bool {
	dir := row.Path.Dir()
	return row.Path.Name() == ignore.FileName && row.Record.Present() && dir != item.Root &&
		!p.rows.Get(dir).View().Has(item.Directory) && p.policy.Ignores.Hides(dir)
}

// Block notes why a planned path must stay pending.
func (p *Planner) Block(path item.Path, why reason.Reason) {
	if verdict := p.verdicts[path]; verdict != nil {
		verdict.Reason = why
	}
}

func (p *Planner) add(s Step) {
	why := cmp.Or(p.awaitsUpgrade(s), p.policy.Obstacle(s))
	if s.Old.Absence == Away || s.Old.Withheld() && p.rows.Get(s.Owner).Record.Withheld() {
		// The entry may come back, and only its record then shows that it is no edit.
		if s.Action() == Remove {
			return
		}
		// A peer's edit outlives a deletion, but must not be written where a volume belongs.
		if s.Old.Absence == Away {
			why = reason.Held.Reason()
		}
	}
	if why.None() && s.Action() != Remove {
		why = p.directory(s.Path.Dir())
	}
	if s.New.Kind == item.Directory {
		if _, planned := p.dirs[s.Path]; planned {
			return
		}
		p.dirs[s.Path] = why
	}
	if why.None() {
		p.Steps = append(p.Steps, s)
	} else {
		p.Block(s.Owner, why)
	}
}

// directory plans for dir to exist, and says why it cannot. Only a record vouches for a directory:
// on a disk that folds names, what answers to its name may be a twin.
func (p *Planner) directory(dir item.Path) reason.Reason {
	if why, planned := p.dirs[dir]; planned {
		return why
	}
	row := p.rows.Get(dir)
	record, layout := row.Record, LayoutOf(p.rows, row)
	remade := record.Absence == Held && record.Kind == item.Directory
	switch {
	case record.Present() && record.Kind == item.Directory:
		p.dirs[dir] = reason.Reason{}
	case layout.Main.Kind != item.Directory,
		record.Missing() && !remade && (record.Kind == item.Directory || row.View().Holds(record.Content)):
		p.dirs[dir] = reason.DirectoryHeld.Reason()
	default:
		// A file that is in the way gets its conflict copy when its own path is planned.
		if record.Exists() {
			p.Steps = slices.DeleteFunc(p.Steps, func(s Step) bool { return s.Path == dir })
		}
		p.add(Step{Path: dir, Owner: dir, Old: record, New: layout.Main, By: layout.Main.Author})
	}
	return p.dirs[dir]
}
