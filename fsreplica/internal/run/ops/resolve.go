package ops

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

const hintChoices = "`episync conflicts` shows the choices"

// Resolve settles a conflict with a new update that replaces its versions.
func Resolve(ctx context.Context, c Call, opts api.ResolveOptions) (None, error) {
	defer c.ExpectInstall()() // nothing pins what is procured until it is live
	path, err := conflictAt(ctx, c, opts.Path)
	if err != nil {
		return false, err
	}
	from := sources{Call: c}
	defer from.close()
	if opts.Merge {
		if err := procureBases(ctx, &from, path); err != nil {
			return false, err
		}
	}
	if opts.Keep != "" {
		if err := secure(ctx, &from, path, opts.Keep); err != nil {
			return false, err
		}
	}
	var merged []byte
	if opts.Merged != "" {
		if !filepath.IsAbs(opts.Merged) {
			opts.Merged = filepath.Join(c.Base, opts.Merged)
		}
		if merged, err = os.ReadFile(opts.Merged); err != nil {
			return false, err
		}
	}
	err = c.Update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		if opts.Merged == "" && !opts.Merge {
			return keep(c, tx, author, path, opts.Keep)
		}
		merge, err := mergeOf(c, tx, path, opts, merged)
		if err != nil {
			return err
		}
		return c.Commit(tx, merge)
	})
	if err != nil {
		return false, err
	}
	left, err := from.install(ctx, []item.Path{path}, false)
	if err == nil && len(left) > 0 {
		err = problem.New(problem.Failed, "the next sync tries again", "%q is settled, but not yet on this disk: %s", left[0].Path, left[0].Reason)
	}
	return true, err
}

// conflictAt scans the conflict that arg names, by its own path or by that of a copy.
func conflictAt(ctx context.Context, c Call, arg string) (item.Path, error) {
	path, err := c.path(arg)
	if err = cmp.Or(err, c.Joined()); err != nil {
		return path, err
	}
	row, err := c.Catalog.Row(path)
	if row.Record.Of != "" {
		path = path.Sibling(row.Record.Of)
		row, err = c.Catalog.Row(path)
	}
	if err == nil && row.Conflicted() {
		paths := []item.Path{path}
		for _, name := range row.Copies {
			paths = append(paths, path.Sibling(name))
		}
		err = c.Scanner.Look(ctx, paths, c.Tell)
	}
	return path, cmp.Or(err, c.Catalog.View(func(tx *catalog.Tx) error {
		if len(sidesOf(tx, tx.Get(path))) < 2 {
			return problem.New(problem.Usage, "`episync conflicts` lists those that are", "%q is not in conflict", shown(path))
		}
		return nil
	}))
}

// secure brings the chosen content into the store, unless it has the name already. The new version must
// not depend on a conflict copy or a peer's file, which a user may remove or write over.
func secure(ctx context.Context, from *sources, path item.Path, choice string) error {
	var files []install.File
	err := from.Catalog.View(func(tx *catalog.Tx) error {
		row := tx.Get(path)
		kept, err := choose(sidesOf(tx, row), row.View(), choice)
		named := row.Record.Present() && row.Record.Content == kept.Content
		if kept.Kind == item.File && kept.Size > 0 && !named && !tx.Occupied(path) && !from.Tree.Store.Has(kept.Hash) {
			files = append(files, install.File{Path: path, Version: kept})
		}
		return err
	})
	if err == nil && files != nil {
		_, err = procure(ctx, from, files)
	}
	return err
}

func keep(c Call, tx *catalog.Tx, author protocol.Author, path item.Path, choice string) error {
	row := tx.Get(path)
	kept, err := choose(sidesOf(tx, row), row.View(), choice)
	if err != nil {
		return err
	}
	stored := row.Record.Exists() || len(row.Copies) > 0
	switch {
	case kept.Kind != item.Directory && tx.Occupied(path):
		return problem.New(problem.Failed, "rename or remove the directory first, or rename the conflict copy to keep both", "%q is a directory that still holds files", path)
	case kept.Kind == item.Deletion:
		kept = author.DraftDeletion(row.View().Ranked()[0])
	case kept.Kind == item.File && !isHere(c, tx, path, kept):
		return problem.New(problem.Failed, "try again when a member that has it is reachable", "that version of %q is neither on this disk nor on a peer that was reached", path)
	default:
		kept = author.Draft(kept)
	}
	kept.Ancestors = nil
	tx.Edit(path, func(row *catalog.Row) { author.Issue(tx, row, kept, item.Everything) })
	if stored && kept.Kind != item.Directory {
		summon(c, tx, path, true)
	}
	return nil
}

func isHere(c Call, tx *catalog.Tx, path item.Path, v item.Version) bool {
	return v.Size == 0 || len(tree.Holders(tx, path, v.Hash, v.Size)) > 0 || c.Tree.Store.Has(v.Hash)
}

// choose finds the side with an id, or else with an author. Several members can have written one side.
func choose(sides []side, view item.Item, choice string) (item.Version, error) {
	byID := func(s side) bool {
		return s.ID() == choice || len(choice) >= 8 && s.Kind != item.Deletion && strings.HasPrefix(s.Hash.String(), choice)
	}
	byAuthor := func(s side) bool {
		return strings.EqualFold(string(s.Author), choice) || slices.ContainsFunc(view.Versions, func(v item.Version) bool {
			return strings.EqualFold(string(v.Author), choice) && v.Kind == s.Kind && (v.Kind == item.Deletion || v.Hash == s.Hash)
		})
	}
	for _, matches := range []func(side) bool{byID, byAuthor} {
		switch found := slices.DeleteFunc(slices.Clone(sides), func(s side) bool { return !matches(s) }); len(found) {
		case 0:
		case 1:
			return found[0].Version, nil
		default:
			return item.Version{}, problem.New(problem.Usage, "give the version's id; "+hintChoices, "%q fits %d of the versions", choice, len(found))
		}
	}
	return item.Version{}, problem.New(problem.Usage, hintChoices, "no version is by %q, or has that id", choice)
}
