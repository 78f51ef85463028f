package reconcile

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
)

// Wish is what a person has asked to have restored.
type Wish struct {
	Version string // the start of a hash; empty is the last one that differs
	// DeletedSince takes in what was deleted below a directory within this time of Now.
	DeletedSince time.Duration
	Now          time.Time
}

// Revivals returns the versions that restoring path makes live again. earlier has those that history
// holds for the path, newest first.
func Revivals(rows Rows, path item.Path, earlier []item.Version, wish Wish) (revivals []Side, err error) {
	row := rows.Get(path)
	view := row.View()
	removed, deleted := lastDeletion(view)
	isDir := !view.Has(item.Unit) && (view.Has(item.Directory) || row.Record.Kind == item.Directory || livesBelow(rows, path) || path == item.Root)
	switch {
	case isDir && wish.Version != "":
		return nil, problem.New(problem.Usage, "name one file, as `episync history` lists it; if a directory has taken its name, rename that first",
			"%q is a directory, which has no versions", cmp.Or(path, "."))
	case isDir || removed.Was == item.Directory && wish.Version == "":
		for row := range From(rows, path) {
			if v, ok := lastDeletion(row.View()); ok && wish.DeletedSince > 0 && wish.Now.Sub(time.Unix(0, v.Cert.Deleted)) <= wish.DeletedSince {
				revivals = append(revivals, Side{row.Path, v.Revived()})
			}
		}
		return revivals, nil
	case deleted && removed.Was != item.Directory:
		earlier = slices.Insert(slices.Clone(earlier), 0, removed.Revived())
	case wish.Version == "" && view.Lives() && !row.Record.Present():
		return nil, nil // the live version is what is missing
	}
	for i, v := range earlier {
		asked := len(wish.Version) >= 4 && strings.HasPrefix(v.Hash.String(), wish.Version)
		if asked || wish.Version == "" && (deleted && i == 0 || v.Content != row.Record.Content) {
			return []Side{{path, v}}, nil
		}
	}
	const hint = "`episync history` lists what is kept here; another member may have more"
	if wish.Version != "" {
		return nil, problem.New(problem.Failed, hint, "history has no version %q of %q", wish.Version, path)
	}
	return nil, problem.New(problem.Failed, hint, "no earlier version of %q is known here", path)
}

// lastDeletion returns the latest deletion of an item in which nothing lives.
func lastDeletion(it item.Item) (latest item.Version, ok bool) {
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
