package tree

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/disk"
)

// Rules say what is ignored in one directory.
type Rules struct {
	config, folder *ignore.Rules
	litter         bool // it is left out
	// rivals are the ignore files that have lost their names in conflicts. What one hides stays hidden.
	rivals    []*ignore.Rules
	inherited reconcile.Ignorer // the directory itself is ignored
}

// Rules returns what is in force above the root.
func (s *Settings) Rules() Rules {
	return Rules{config: s.ignore, folder: ignore.New(nil), litter: s.IgnoreLitter}
}

// Match says who ignores an entry of the directory.
func (r Rules) Match(path item.Path, isDir bool) reconcile.Ignorer {
	switch {
	case r.inherited != reconcile.ByNobody:
		return r.inherited
	case !isDir && (path.Name() == ignore.FileName || path == unit.RulesName):
		return reconcile.ByNobody // every member must have the same rules
	case r.folder.Match(string(path), isDir),
		slices.ContainsFunc(r.rivals, func(rival *ignore.Rules) bool { return rival.Match(string(path), isDir) }):
		return reconcile.ByFolder
	case r.config.Match(string(path), isDir):
		return reconcile.ByConfig
	}
	return reconcile.ByNobody
}

// MatchRow is Match for an entry of the folder itself, and not of a unit. Litter is left out only if the
// folder does not have it: what any member has synced goes on until it is deleted, so that all agree.
func (r Rules) MatchRow(row reconcile.Row, isDir bool) reconcile.Ignorer {
	by := r.Match(row.Owner(), isDir)
	if by == reconcile.ByNobody && r.litter && !row.Record.Exists() && !row.View().Lives() && ignore.Litter().Match(row.Path.Name(), isDir) {
		return reconcile.AsLitter
	}
	return by
}

// Rule returns the rule by which an entry of the directory is ignored.
func (r Rules) Rule(path item.Path, isDir bool, by reconcile.Ignorer) (rule ignore.Rule) {
	sets := map[reconcile.Ignorer][]*ignore.Rules{
		reconcile.ByFolder: append([]*ignore.Rules{r.folder}, r.rivals...), reconcile.ByConfig: {r.config}, reconcile.AsLitter: {ignore.Litter()},
	}
	for _, set := range sets[by] {
		if rule, ignored := set.Find(string(path), isDir); ignored {
			return rule
		}
	}
	return rule
}

// Enter returns the rules inside dir, which is open at path.
func (r Rules) Enter(dir *disk.Dir, path item.Path) (_ Rules, err error) {
	r.folder, err = withFile(r.folder, dir, path, ignore.FileName)
	return r, err
}

// WithRival adds a conflict copy of the ignore file of dir, which is open at path.
func (r Rules) WithRival(dir *disk.Dir, path item.Path, name string) (Rules, error) {
	rival, err := withFile(ignore.New(nil), dir, path, name)
	if err == nil {
		r.rivals = append(slices.Clip(r.rivals), rival)
	}
	return r, err
}

// HoldsRules reports whether path is an ignore file, a conflict copy of one, or the file that names units.
func HoldsRules(path item.Path) bool {
	return path.Name() == ignore.FileName || strings.HasPrefix(path.Name(), ignore.FileName+item.CopyMark) || path == unit.RulesName
}

func withFile(r *ignore.Rules, dir *disk.Dir, path item.Path, name string) (*ignore.Rules, error) {
	content, err := readRules(dir, path, name)
	if err != nil || content == nil {
		return r, err
	}
	if r, err = r.With(string(path), content); err != nil {
		return r, fmt.Errorf("read %s: %w", name, err)
	}
	return r, nil
}

// readRules reads a file of patterns in dir, which is open at path. It returns nil if there is none.
func readRules(dir *disk.Dir, path item.Path, name string) (content []byte, err error) {
	file, stat, err := dir.OpenFile(name)
	if errors.Is(err, disk.ErrNotFile) {
		if stat, _ := dir.Stat(name); stat.Kind == disk.Link {
			return nil, problem.New(problem.Usage, "put a copy of its target in its place", "%q is a link, and no link is followed", path.Join(name))
		}
		return nil, nil
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err == nil {
		defer file.Close()
		content, err = io.ReadAll(io.NewSectionReader(file, 0, min(stat.Size, ignore.MaxFileBytes+1)))
	}
	if err != nil {
		return nil, fmt.Errorf("read %s: %w", name, err)
	}
	return content, nil
}

// Rulebook finds the rules for any path, reading each ignore file once. It is for one goroutine
// and a short while.
type Rulebook struct {
	tree *Tree
	rows reconcile.Rows
	dirs map[item.Path]Rules
}

// Rulebook returns an empty Rulebook.
func (t *Tree) Rulebook(rows reconcile.Rows) *Rulebook {
	return &Rulebook{tree: t, rows: rows, dirs: map[item.Path]Rules{}}
}

// Inside returns the rules for the entries of dir, which need not exist.
func (b *Rulebook) Inside(dir item.Path) (rules Rules, err error) {
	if rules, known := b.dirs[dir]; known {
		return rules, nil
	}
	if dir == item.Root {
		rules = b.tree.Settings().Rules()
	} else if rules, err = b.Inside(dir.Dir()); err != nil {
		return rules, err
	} else {
		rules.inherited = rules.MatchRow(b.row(dir), true)
	}
	if rules.inherited == reconcile.ByNobody {
		handle, err := b.tree.Root.Walk(string(dir))
		if err == nil {
			rules, err = rules.Enter(handle, dir)
			for _, name := range b.rows.Get(dir.Join(ignore.FileName)).Copies {
				if err == nil {
					rules, err = rules.WithRival(handle, dir, name)
				}
			}
			handle.Close()
		}
		if err != nil && !Missing(err) {
			return rules, err
		}
	}
	b.dirs[dir] = rules
	return rules, nil
}

// Match says who ignores path, or a directory above it.
func (b *Rulebook) Match(path item.Path, isDir bool) (reconcile.Ignorer, error) {
	rules, err := b.Inside(path.Dir())
	if err != nil {
		return reconcile.ByNobody, err
	}
	by := rules.MatchRow(b.row(path), isDir)
	if database, _ := sqlite.Split(path.Name()); by == reconcile.ByNobody && !isDir && database != "" {
		cursor := b.tree.Cursor()
		defer cursor.Close()
		if dir, err := cursor.Parent(path); err == nil && IsLog(dir, path.Name()) {
			by = reconcile.AsLog
		}
	}
	return by, nil
}

// row returns as much of the row at path as MatchRow needs.
func (b *Rulebook) row(path item.Path) reconcile.Row {
	if !ignore.Litter().Match(path.Name(), true) {
		return reconcile.Row{Path: path}
	}
	row := b.rows.Get(path)
	row.Record.Of = ""
	return row
}

// Hides reports whether anything on disk below dir is ignored, or may be.
func (b *Rulebook) Hides(dir item.Path) bool {
	rules, err := b.Inside(dir)
	if err != nil {
		return true
	}
	handle, err := b.tree.Root.Walk(string(dir))
	if err != nil {
		return !Missing(err)
	}
	defer handle.Close()
	names, err := handle.Names()
	for _, name := range names {
		stat, err := handle.Stat(name)
		isDir := stat.Kind == disk.Directory
		if rules.litter && !isDir && ignore.IsLitterFile(name) {
			continue // it goes with its directory
		}
		if err != nil || rules.Match(dir.Join(name), isDir) == reconcile.ByFolder || isDir && b.Hides(dir.Join(name)) {
			return true
		}
	}
	return err != nil
}

// Exposes reports whether anything on disk that is ignored below from would not be below to, or may not.
func (b *Rulebook) Exposes(from, to item.Path) bool {
	before, err := b.Inside(from.Dir())
	after, otherErr := b.Inside(to.Dir())
	return err != nil || otherErr != nil || b.exposes(from, to, before, after)
}

// exposes takes the rules outside each of the two names.
func (b *Rulebook) exposes(from, to item.Path, before, after Rules) bool {
	handle, err := b.tree.Root.Walk(string(from))
	if err != nil {
		return true
	}
	defer handle.Close()
	before, beforeErr := before.Enter(handle, from)
	after, afterErr := after.Enter(handle, to)
	names, err := handle.Names()
	if cmp.Or(beforeErr, afterErr, err) != nil {
		return true
	}
	return slices.ContainsFunc(names, func(name string) bool {
		stat, err := handle.Stat(name)
		isDir := stat.Kind == disk.Directory
		if before.Match(from.Join(name), isDir) != reconcile.ByNobody {
			return after.Match(to.Join(name), isDir) == reconcile.ByNobody
		}
		return err != nil || isDir && b.exposes(from.Join(name), to.Join(name), before, after)
	})
}
