package reconcile

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/vv"
)

// table is a catalog in memory.
type table map[item.Path]Row

func (t table) Get(path item.Path) Row {
	row := t[path]
	row.Path = path
	return row
}

func (t table) where(matches func(item.Path) bool) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for path := range t.paths() {
			if matches(path) && !yield(t.Get(path)) {
				return
			}
		}
	}
}

func (t table) paths() iter.Seq[item.Path] { return slices.Values(slices.Sorted(maps.Keys(t))) }

func (t table) Under(dir item.Path) iter.Seq[Row] {
	return t.where(func(path item.Path) bool { return path != dir && path.Within(dir) })
}

func (t table) ChildrenFrom(dir item.Path, name string) iter.Seq[Row] {
	return t.where(func(path item.Path) bool { return path.Dir() == dir && path.Name() >= name })
}

// In these tests a file is given by its text, a directory by "/", and a deletion by "-" and what it removed.

func content(text string) item.Content {
	switch text {
	case "":
		return item.Content{}
	case "/":
		return item.Content{Kind: item.Directory}
	}
	return item.Content{Kind: item.File, Hash: item.HashOf([]byte(text))}
}

func version(text string) item.Version {
	if removed, isDeletion := strings.CutPrefix(text, "-"); isDeletion {
		return version(removed).Deletion()
	}
	if text == "" {
		return item.Version{}
	}
	return item.Version{Content: content(text), Size: int64(len(text)), Mode: 0o644, MTime: 100}
}

// wants returns an item with concurrent versions, the winner first. They are by ann, bob and cy.
func wants(texts ...string) (it item.Item) {
	for i, text := range texts {
		v := version(text)
		v.Dot, v.Stamp, v.Author = vv.Dot{Origin: vv.Origin(i + 1), Seq: 1}, int64(9-i), []item.Author{"ann", "bob", "cy"}[i]
		it.IVV, it.Versions = append(it.IVV, v.Dot), append(it.Versions, v)
	}
	return it
}

// has returns the record of an entry, with some changes.
func has(text string, changes ...func(*Record)) Record {
	if text == "" {
		return Record{}
	}
	r := Record{Content: content(text), Mode: 0o644, Stat: Stat{Size: int64(len(text)), MTime: 100, CTime: 200, Inode: 1, Mode: 0o644}}
	for _, change := range changes {
		change(&r)
	}
	return r
}

func gone(r *Record)    { r.Absence = Gone }
func held(r *Record)    { r.Absence = Held }
func away(r *Record)    { r.Absence = Away }
func racy(r *Record)    { r.Racy = true }
func top(r *Record)     { r.Volume = true }
func copyOf(r *Record)  { r.Of = "f" }
func rotted(r *Record)  { r.Damaged, r.Rot = true, content("rot").Hash }
func private(r *Record) { r.Mode, r.Stat.Mode = 0o600, 0o600 }

// sees returns the sighting of an entry whose stat is that of has.
func sees(text string, changes ...func(*Seen)) Seen {
	s := Seen{Content: content(text), Stat: has(text).Stat, Modes: true, StableInodes: true}
	for _, change := range changes {
		change(&s)
	}
	return s
}

func written(s *Seen) { s.Stat.MTime, s.Stat.CTime = 300, 300 }
func chmoded(s *Seen) { s.Stat.Mode, s.Stat.CTime = 0o600, 300 }
func onFAT(s *Seen)   { s.Modes, s.StableInodes, s.Stat.Mode, s.Stat.Inode = false, false, 0o777, 99 }

func inStep(text string) Row { return Row{Item: wants(text), Record: has(text)} }

// copyAt returns where the conflict copy of bob's version of f belongs.
func copyAt(text string) item.Path {
	return item.Path(item.CopyName("f", wants("", text).Versions[1], func(string) bool { return false }))
}

// nameOf says which of the texts in these tests a version has.
func nameOf(v item.Version) string {
	for _, text := range []string{"", "/", "x", "y", "z", "-x", "-y", "-z", "-/"} {
		if version(text).Content == v.Content {
			return text
		}
	}
	return "?"
}

// outcome lists the live versions after an update, the new one first.
func outcome(view item.Item, u Update) string {
	names := []string{nameOf(u.Version)}
	for _, v := range view.Versions {
		if !u.Replaces(v) {
			names = append(names, nameOf(v))
		}
	}
	return strings.Join(names, " ")
}

// keeper stores everything, or nothing unasked.
type keeper bool

const everything, onDemand keeper = true, false

func (k keeper) Keeps(item.Path, bool) bool { return bool(k) }

// ignores are rules that say just what a test wants.
type ignores struct {
	paths          item.Scope
	hides, exposes bool
}

func (i ignores) Hides(item.Path) bool        { return i.hides }
func (i ignores) Exposes(_, _ item.Path) bool { return i.exposes }

func (i ignores) Match(path item.Path, _ bool) (Ignorer, error) {
	if i.paths.Covers(path) {
		return ByFolder, nil
	}
	return ByNobody, nil
}

func policyOf(k keeper, rules ignores) Policy {
	return Policy{Keeper: k, Ignores: rules, Obstacle: func(s Step) reason.Reason {
		if s.Path.Name() == "bad" {
			return reason.BadName.Reason()
		}
		return reason.Reason{}
	}}
}

// plan describes the steps, and then the paths that stay pending.
func plan(p *Planner) string {
	var lines []string
	for _, s := range p.Steps {
		action := [...]string{Put: "put", Move: "move " + string(s.From) + " to", Remove: "remove", SetMode: "set"}[s.Action()]
		lines = append(lines, action+" "+string(s.Path))
	}
	for _, v := range p.Verdicts {
		if !v.Reason.None() {
			lines = append(lines, string(v.Path)+": "+string(v.Reason.Code))
		}
	}
	return strings.Join(lines, ", ")
}
