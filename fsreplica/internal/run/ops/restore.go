package ops

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

// History lists what syncs displaced at and under a path, newest first. The empty path is the folder.
func History(ctx context.Context, c Call, arg string) (history []api.Past, err error) {
	path := item.Root
	if arg != "" {
		if path, err = c.path(arg); err != nil {
			return nil, err
		}
	}
	if err := refile(ctx, c, path); err != nil {
		return nil, err
	}
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		for _, p := range pastUnder(tx, path) {
			history = append(history, api.Past{
				ID: versionOf(p).ID(), Path: string(p.Path), Time: time.Unix(0, p.Time), ModTime: time.Unix(0, p.MTime), Size: p.Size, Reason: p.Cause.String(),
			})
		}
		return nil
	})
	return history, err
}

func refile(ctx context.Context, c Call, paths ...item.Path) error {
	return c.Turn(ctx, func() error { return c.Tree.Store.Refile(ctx, c.Catalog, paths, c.Now()) })
}

// pastUnder returns each content of each path once, the last displaced first.
func pastUnder(tx *catalog.Tx, path item.Path) (past []catalog.Past) {
	for p := range tx.History() {
		if p.Cause != catalog.Base && p.Path.Within(path) {
			past = append(past, p)
		}
	}
	slices.Reverse(past)
	type key struct {
		item.Path
		item.Content
	}
	listed := map[key]bool{}
	return slices.DeleteFunc(past, func(p catalog.Past) bool {
		again := listed[key{p.Path, p.Content}]
		listed[key{p.Path, p.Content}] = true
		return again
	})
}

func versionOf(p catalog.Past) item.Version {
	v := item.Version{Content: p.Content, Size: p.Size, Mode: p.Mode, MTime: p.MTime, Target: p.Target}
	if v.Kind == item.Link {
		v.Size, v.MTime = int64(len(v.Target)), 0
	}
	return v
}

// Restore puts files back: those that are missing here, and as new updates, earlier versions.
func Restore(ctx context.Context, c Call, opts api.RestoreOptions) (restored api.Restored, err error) {
	defer c.ExpectInstall()() // nothing pins what is procured until it is live
	paths, err := c.paths(opts.Paths)
	if err = cmp.Or(err, c.Joined()); err != nil {
		return restored, err
	}
	if err := cmp.Or(c.Scanner.Look(ctx, paths, c.Tell), refile(ctx, c, paths...)); err != nil {
		return restored, err
	}
	var revivals []install.File
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		for _, path := range paths {
			files, err := revivalsAt(tx, path, opts, c.Now())
			if revivals = append(revivals, files...); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return restored, err
	}
	from := sources{Call: c}
	defer from.close()
	if err := recall(ctx, &from, paths); err != nil {
		return restored, err
	}
	lost, err := procure(ctx, &from, revivals)
	if err != nil {
		return restored, err
	}
	var changed []item.Path
	err = c.Update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		for _, f := range revivals {
			if lost[f.Path] {
				restored.Pending = append(restored.Pending, api.Pending{Path: string(f.Path), Reason: reasonNoContent})
				continue
			}
			tx.Edit(f.Path, func(row *catalog.Row) {
				author.Issue(tx, row, author.Draft(f.Version), row.View().Had(row.Record.Content))
			})
			changed = append(changed, f.Path)
		}
		for _, path := range paths {
			changed = append(changed, summon(c, tx, path, false)...)
		}
		for _, f := range revivals {
			if !lost[f.Path] && f.Version.Kind != item.Directory {
				summon(c, tx, f.Path, true)
			}
		}
		return nil
	})
	if err != nil {
		return restored, err
	}
	left, err := from.install(ctx, paths, false)
	restored.Pending = append(restored.Pending, left...)
	for _, p := range left {
		lost[item.Path(p.Path)] = true
	}
	slices.Sort(changed)
	for _, path := range slices.Compact(changed) {
		if !lost[path] {
			restored.Paths = append(restored.Paths, string(path))
		}
	}
	return restored, err
}

// procure brings the contents into the store before they are made live, and says which it could not.
func procure(ctx context.Context, from *sources, revivals []install.File) (lost map[item.Path]bool, err error) {
	missing := slices.DeleteFunc(slices.Clone(revivals), func(f install.File) bool { return f.Version.Kind != item.File })
	err = from.each(ctx, func(source install.Source) (done bool, err error) {
		missing, err = from.Installer.Procure(ctx, install.Request{Source: source, Notify: from.Tell}, missing)
		return len(missing) == 0, err
	})
	lost = map[item.Path]bool{}
	for _, f := range missing {
		lost[f.Path] = true
	}
	return lost, err
}

// revivalsAt returns the earlier versions that restoring path makes live again.
func revivalsAt(tx *catalog.Tx, path item.Path, opts api.RestoreOptions, now time.Time) (files []install.File, err error) {
	row := tx.Get(path)
	view := row.View()
	removed, deleted := deletionOf(view)
	isDir := path == item.Root || view.Has(item.Directory) || row.Record.Kind == item.Directory || removed.Was == item.Directory || anyLives(tx, path)
	if isDir && opts.Version != "" {
		return nil, problem.New(problem.Usage, "name one file, as `episync history` lists it", "%q is a directory, which has no versions", shown(path))
	}
	if isDir {
		for row := range tx.From(path) {
			if v, ok := deletionOf(row.View()); ok && opts.DeletedSince > 0 && now.Sub(time.Unix(0, v.Cert.Deleted)) <= opts.DeletedSince {
				files = append(files, install.File{Path: row.Path, Version: v.Revived()})
			}
		}
		return files, nil
	}
	var candidates []item.Version
	if deleted {
		candidates = append(candidates, removed.Revived())
	} else if opts.Version == "" && view.Lives() && !row.Record.Present() {
		return nil, nil // the live version is what is missing
	}
	for _, p := range pastUnder(tx, path) {
		if p.Path == path && (opts.Version != "" || p.Content != row.Record.Content && p.Cause != catalog.Rotten) {
			candidates = append(candidates, versionOf(p))
		}
	}
	for _, v := range candidates {
		if len(opts.Version) >= 4 && strings.HasPrefix(v.Hash.String(), opts.Version) || opts.Version == "" {
			return []install.File{{Path: path, Version: v}}, nil
		}
	}
	const hint = "`episync history` lists what is kept here; another member may have more"
	if opts.Version != "" {
		return nil, problem.New(problem.Failed, hint, "history has no version %q of %q", opts.Version, path)
	}
	return nil, problem.New(problem.Failed, hint, "no earlier version of %q is known here", path)
}

// deletionOf returns the latest deletion of an item in which nothing lives.
func deletionOf(it item.Item) (latest item.Version, ok bool) {
	for _, v := range it.Versions {
		if v.Kind != item.Deletion {
			return item.Version{}, false
		}
		if v.Was != 0 && (!ok || v.Cert.Deleted > latest.Cert.Deleted) {
			latest, ok = v, true
		}
	}
	return latest, ok
}
