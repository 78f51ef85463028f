package local

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
)

// Conflicts lists conflicts and settles them.
type Conflicts struct {
	r *Replica
	// census spares a sync that has changed no conflict from reading them all.
	census *home.File[census]
}

type census struct {
	Sum   uint64 `cbor:"1,keyasint"` // the catalog's ConflictSum when they were counted
	Rows  int64  `cbor:"2,keyasint"`
	Count int    `cbor:"3,keyasint"`
}

// Conflict is a path with several sides. A side has no path unless it is on this disk.
type Conflict struct {
	Path         item.Path
	Sides        []reconcile.Side
	Diff         string // if it was asked for
	isRepository bool
}

// Repository returns the git repository that is in conflict, or whose .git holds the conflict, or "".
// The folder itself is ".".
func (c Conflict) Repository() string {
	if c.isRepository && c.Path.Name() != unit.GitName {
		return string(c.Path)
	}
	for dir := c.Path; dir != item.Root; dir = dir.Dir() {
		if dir.Name() == unit.GitName && (dir != c.Path || c.Sides[0].Version.Kind == item.Unit) {
			return string(cmp.Or(dir.Dir(), "."))
		}
	}
	return ""
}

// List returns every conflict, in the order of their paths.
func (c Conflicts) List(diff bool) (conflicts []Conflict, err error) {
	err = c.r.view(func(tx *catalog.Tx) { conflicts = c.list(tx, diff) })
	return conflicts, err
}

func (c Conflicts) list(tx *catalog.Tx, diff bool) (conflicts []Conflict) {
	for row := range tx.Marked(catalog.Conflicted) {
		conflict := Conflict{Path: row.Path, Sides: reconcile.SidesOf(tx, row), isRepository: row.Record.Repository}
		if len(conflict.Sides) < 2 || tx.Meta().HasUnits && reconcile.Whole(tx, row.Path) != row.Path {
			continue
		}
		if diff {
			conflict.Diff = c.diff(tx, conflict)
		}
		for i, side := range conflict.Sides {
			if record := tx.Get(side.Path).Record; !record.Present() || record.Content != side.Version.Content {
				conflict.Sides[i].Path = ""
			}
		}
		conflicts = append(conflicts, conflict)
	}
	slices.SortFunc(conflicts, func(a, b Conflict) int { return cmp.Compare(a.Path, b.Path) })
	// If it cannot be saved, they are counted again.
	_ = c.census.Change(func(last *census) { *last = census{tx.Meta().ConflictSum, tx.Meta().Counts.Conflicts, len(conflicts)} })
	return conflicts
}

func (c Conflicts) diff(tx *catalog.Tx, conflict Conflict) string {
	files := slices.DeleteFunc(slices.Clone(conflict.Sides), func(s reconcile.Side) bool { return s.Version.Kind != item.File })
	var diff strings.Builder
	for i := 1; i < len(files); i++ {
		ours, err := c.r.tree.ReadText(tx, conflict.Path, files[0].Version.Hash)
		theirs, other := c.r.tree.ReadText(tx, conflict.Path, files[i].Version.Hash)
		if err = cmp.Or(err, other); err != nil {
			fmt.Fprintf(&diff, "%s and %s are not compared: %v\n", files[0].Path, files[i].Path, err)
			continue
		}
		diff.WriteString(textmerge.Diff(string(files[0].Path), string(files[i].Path), ours, theirs))
	}
	return diff.String()
}

// Count returns the number of conflicts.
func (c Conflicts) Count() (count int, err error) {
	var last census
	c.census.Read(func(saved census) { last = saved })
	err = c.r.view(func(tx *catalog.Tx) {
		if count = last.Count; last.Sum != tx.Meta().ConflictSum || last.Rows != tx.Meta().Counts.Conflicts {
			count = len(c.list(tx, false))
		}
	})
	return count, err
}

// New returns the conflicts that have a version which the topic has not had before.
func (c Conflicts) New(topic home.Topic) (news []Conflict, err error) {
	err = c.r.view(func(tx *catalog.Tx) {
		sum := strconv.FormatUint(tx.Meta().ConflictSum, 16)
		if !c.r.Told.Tell(topic+", summed", []string{sum})[0] {
			return
		}
		conflicts := c.list(tx, false)
		var facts []string
		for _, conflict := range conflicts {
			// Going on editing the file that has the name makes no new conflict.
			fact := string(conflict.Path)
			for _, side := range conflict.Sides[1:] {
				fact += "\x00" + side.Version.ID()
			}
			facts = append(facts, fact)
		}
		for i, isNew := range c.r.Told.Tell(topic, facts) {
			if isNew {
				news = append(news, conflicts[i])
			}
		}
	})
	return news, err
}

// Named returns the conflicts that paths name: by their own names, by those of their copies, or by a
// directory above them. A path that names none stands for itself.
func (c Conflicts) Named(paths []item.Path) (named []item.Path, err error) {
	err = c.r.view(func(tx *catalog.Tx) {
		for _, path := range paths {
			owner, found := tx.Get(tx.Get(path).Owner()), len(named)
			if !owner.Conflicted() {
				for row := range tx.Under(path) {
					if row.Conflicted() && len(reconcile.SidesOf(tx, row)) > 1 && reconcile.Whole(tx, row.Path) == row.Path {
						named = append(named, row.Path)
					}
				}
			}
			if len(named) == found {
				named = append(named, owner.Path)
			}
		}
	})
	slices.Sort(named)
	return slices.Compact(named), err
}

// find scans the conflict that path names, by its own name or by that of a copy, and returns the former.
func (c Conflicts) find(ctx context.Context, path item.Path, notify event.Notify) (item.Path, error) {
	var row reconcile.Row
	err := c.r.view(func(tx *catalog.Tx) { row = tx.Get(tx.Get(path).Owner()) })
	if err == nil && row.Conflicted() {
		paths := []item.Path{row.Path}
		for _, name := range row.Copies {
			paths = append(paths, row.Path.Sibling(name))
		}
		err = c.r.Scanner.Look(ctx, paths, notify)
	}
	return row.Path, cmp.Or(err, c.r.catalog.View(func(tx *catalog.Tx) error {
		if len(reconcile.SidesOf(tx, tx.Get(row.Path))) < 2 {
			return problem.New(problem.Usage, "`episync conflicts` lists those that are", "%q is not in conflict", cmp.Or(row.Path, "."))
		}
		return nil
	}))
}

// settle has prepare get what it needs, makes the update that decide issues, and installs it.
func (c Conflicts) settle(ctx context.Context, from Sources, path item.Path, prepare func(item.Path) error, decide func(*catalog.Tx, item.Path) error) error {
	r := c.r
	defer r.Installer.Expect()() // nothing pins what is procured until it is live
	path, err := c.find(ctx, path, from.Notify)
	if err == nil {
		err = prepare(path)
	}
	if err == nil {
		err = r.update(ctx, func(tx *catalog.Tx, _ protocol.Author) error { return decide(tx, path) })
	}
	if err != nil {
		return err
	}
	left, err := installUnder(ctx, r, from, install.Request{Under: []item.Path{path}, Despite: path})
	left = slices.DeleteFunc(left, func(l reconcile.Left) bool { return l.Reason.Code == reason.Ignored })
	if err == nil && len(left) > 0 {
		err = problem.New(problem.Failed, "the next sync tries again, unless the file is ignored; `episync history` has both sides", "%q is settled, but not yet on this disk: %s", left[0].Path, left[0].Reason)
	}
	return err
}

// Keep settles a conflict for the side that choice names.
func (c Conflicts) Keep(ctx context.Context, from Sources, path item.Path, choice string) error {
	r := c.r
	secure := func(path item.Path) error { return c.secure(ctx, from, path, choice) }
	return c.settle(ctx, from, path, secure, func(tx *catalog.Tx, path item.Path) error {
		row := tx.Get(path)
		update, err := reconcile.Resolution(tx, row, choice)
		if err != nil {
			return err
		}
		if update.Version.Kind.IsHashed() && !r.tree.Has(tx, path, update.Version) {
			return problem.New(problem.Failed, "try again when a member that has it is reachable",
				"that version of %q is neither on this disk nor on a peer that was reached", path)
		}
		tx.Edit(path, func(row *reconcile.Row) { r.author().Make(tx, row, update) })
		if stored := row.Record.Exists() || len(row.Copies) > 0; stored && update.Version.Kind != item.Directory {
			summon(r, tx, path, true)
		}
		return nil
	})
}

// secure brings the chosen content into history, unless it has the name already. The new version must
// not depend on a conflict copy or a peer's file, which a user may remove or write over.
func (c Conflicts) secure(ctx context.Context, from Sources, path item.Path, choice string) error {
	var files []reconcile.Side
	err := c.r.catalog.View(func(tx *catalog.Tx) error {
		row := tx.Get(path)
		update, err := reconcile.Resolution(tx, row, choice)
		named := row.Record.Present() && row.Ignored == reconcile.ByNobody && row.Record.Content == update.Version.Content
		if kept := update.Version; kept.Kind.IsHashed() && kept.Size > 0 && !named {
			files = []reconcile.Side{{Path: path, Version: kept}}
		}
		return err
	})
	if err != nil || files == nil {
		return err
	}
	failed, err := procure(ctx, c.r, from, files)
	if why := failed[path]; why.Code == reason.Full {
		return problem.New(problem.Failed, "free some space, then run the command again", "%q is not settled: %s", path, why)
	}
	return err
}
