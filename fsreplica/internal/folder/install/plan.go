package install

import (
	"slices"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	reasonHeld       = "it was removed here, and that deletion is held"
	reasonParentHeld = "its directory was removed here, and that deletion is held"
	reasonNameInUse  = "the name of its conflict copy is in use"
)

// step changes one entry on disk.
type step struct {
	path item.Path
	// owner is the pending path that the step serves: path itself, or the item of a conflict copy.
	owner item.Path
	old   catalog.Record // what must be there; nothing, if it does not exist or is Gone
	new   item.Version   // what is to be there; nothing, if its Kind is zero
	// discard is set for an eviction: the old file is not kept.
	discard bool
	// repairs is set if a damaged file is to be replaced by the same content.
	repairs bool
	slot    slot
}

func (s step) removes() bool { return s.new.Kind == 0 }

// inPlace reports whether only the mode, or the record, is to change.
func (s step) inPlace() bool {
	return s.old.Present() && s.old.Content == s.new.Content && !s.repairs
}

func (s step) needsContent() bool { return s.new.Kind == item.File && !s.inPlace() }

// of returns the name of the item that the new entry is a conflict copy of.
func (s step) of() string {
	if s.owner == s.path {
		return ""
	}
	return s.owner.Name()
}

// outcome is the planner's word on a path, apart from its steps.
type outcome struct {
	reason  string // why it must stay pending
	ignored catalog.Ignored
}

// planner lists the steps that make the disk show the catalog at some paths. A directory's step
// comes before those of its entries.
type planner struct {
	tx       *catalog.Tx
	settings *tree.Settings
	rules    *tree.Rulebook
	repair   bool
	// obstacle says why a step cannot succeed, or "".
	obstacle func(s step, retry bool) string

	steps    []step
	outcomes map[item.Path]*outcome
	order    []item.Path
	// dirs has, for each directory that a step needs, the reason why it cannot be had, or "".
	dirs map[item.Path]string
}

func (r *run) planner(tx *catalog.Tx) *planner {
	return &planner{
		tx: tx, settings: r.Tree.Settings(), rules: r.Tree.Rulebook(), obstacle: r.obstacle, repair: r.Repair,
		outcomes: map[item.Path]*outcome{}, dirs: map[item.Path]string{item.Root: ""},
	}
}

// plan adds the steps for one pending path.
func (p *planner) plan(pending catalog.Pending) {
	if p.outcomes[pending.Path] != nil {
		return
	}
	out, row := &outcome{}, p.tx.Get(pending.Path)
	p.outcomes[row.Path], p.order = out, append(p.order, row.Path)
	view, record := row.View(), row.Record
	if row.Ignored != catalog.ByNobody || !view.Lives() && len(row.Copies) == 0 && (!record.Exists() || record.Of != "") {
		return
	}
	layout := tree.LayoutOf(p.tx, row)
	isDir := view.Has(item.Directory) || !view.Lives() && record.Kind == item.Directory
	var err error
	switch out.ignored, err = p.rules.Match(row.Path, isDir); {
	case err != nil:
		out.reason = err.Error()
		return
	case out.ignored != catalog.ByNobody:
		return
	case record.Gone && (view.Holds(record.Content) || layout.Implicit && record.Kind == item.Directory):
		return // the scanner has the next word, and wakes the path again
	}
	stored := record.Exists() || len(row.Copies) > 0 || row.Fetched || p.settings.Keeps(row.Path, isDir)
	retry := pending.Reason == errName.Error() || pending.Reason == errClash.Error()
	p.planCopies(row, layout, stored, retry)
	main := step{path: row.Path, owner: row.Path, old: record, new: layout.Main, repairs: p.repair && record.Damaged}
	switch {
	case layout.Implicit && record.Kind == item.Directory:
	case layout.Implicit || layout.Main.Kind == 0:
		// A directory without a version is made only when something in it is installed.
		if main.new = (item.Version{}); record.Exists() && record.Of == "" && !p.guardsIgnored(row) {
			p.add(main, retry)
		}
	case stored && (record.Content != main.new.Content || record.Mode != main.new.Mode || record.Of != "" || main.repairs):
		p.add(main, retry)
	}
}

func (p *planner) planCopies(row catalog.Row, layout tree.Layout, stored, retry bool) {
	wanted := map[item.Path]bool{}
	for _, c := range layout.Copies {
		wanted[c.Path] = true
		switch old := p.tx.Get(c.Path).Record; {
		case !stored || old.Of != "" && old.Content == c.Version.Content && !(p.repair && old.Damaged):
		case old.Exists() && old.Of == "":
			p.outcomes[row.Path].reason = reasonNameInUse
		default:
			p.add(step{path: c.Path, owner: row.Path, old: old, new: c.Version, repairs: old.Damaged}, retry)
		}
	}
	for _, name := range row.Copies {
		// A real item that takes the name displaces the copy in a step of its own.
		if copied := p.tx.Get(row.Path.Sibling(name)); !wanted[copied.Path] && !copied.View().Lives() {
			p.add(step{path: copied.Path, owner: row.Path, old: copied.Record}, retry)
		}
	}
}

// guardsIgnored reports whether row is the ignore file of a deleted directory that still holds
// ignored files. Without it they would spread.
func (p *planner) guardsIgnored(row catalog.Row) bool {
	dir := row.Path.Dir()
	return row.Path.Name() == ignore.FileName && row.Record.Present() && dir != item.Root &&
		!p.tx.Get(dir).View().Has(item.Directory) && p.rules.Hides(dir)
}

func (p *planner) add(s step, retry bool) {
	reason := p.obstacle(s, retry)
	// A held entry may come back, with its disk. Only its record then shows that it is no edit.
	if s.old.Held && p.tx.Get(s.owner).Record.Held {
		if s.removes() {
			return
		}
		reason = reasonHeld
	}
	if reason == "" && !s.removes() {
		reason = p.directory(s.path.Dir())
	}
	if s.new.Kind == item.Directory {
		if _, planned := p.dirs[s.path]; planned {
			return
		}
		p.dirs[s.path] = reason
	}
	if reason == "" {
		p.steps = append(p.steps, s)
	} else if out := p.outcomes[s.owner]; out != nil {
		out.reason = reason
	}
}

// directory plans for dir to exist, and says why it cannot. Only a record vouches for a directory:
// on a disk that folds names, what answers to its name may be a twin.
func (p *planner) directory(dir item.Path) string {
	if reason, planned := p.dirs[dir]; planned {
		return reason
	}
	row := p.tx.Get(dir)
	layout := tree.LayoutOf(p.tx, row)
	switch record := row.Record; {
	case record.Gone && (record.Kind == item.Directory || row.View().Holds(record.Content)):
		p.dirs[dir] = reasonParentHeld
	case record.Kind == item.Directory:
		p.dirs[dir] = ""
	case layout.Main.Kind != item.Directory:
		p.dirs[dir] = reasonParentHeld
	default:
		// A file that is in the way gets its conflict copy when its own path is planned.
		if record.Exists() {
			p.steps = slices.DeleteFunc(p.steps, func(s step) bool { return s.path == dir })
		}
		p.add(step{path: dir, owner: dir, old: record, new: layout.Main}, !row.View().Has(item.Directory) || p.tx.Reason(dir) != "")
	}
	return p.dirs[dir]
}
