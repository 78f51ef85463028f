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
	case removed.Was == item.Directory && wish.Version == "" && wish.DeletedSince == 0:
		return deletedWith(rows, path, removed), nil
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
			if row.Record.Kind == v.Kind { // to go back to an old text is no wish to open it to others
				v.Mode &= item.MeetModes(v.Kind, v.Mode, row.Record.Mode) | 0o700
			}
			return []Side{{path, v}}, nil
		}
	}
	const hint = "`episync history` lists what is kept; a member that is asleep may have more"
	if wish.Version != "" {
		return nil, problem.New(problem.Failed, hint, "history has no version %q of %q", wish.Version, path)
	}
	return nil, problem.New(problem.Failed, hint, "no earlier version of %q is known here, or to a member that was reached", path)
}

// together is the longest pause between two deletions of one scan. This release gives them all one time.
const together = 5 * time.Millisecond

// deletedWith returns the directory at path, and what was deleted in it by the same scan. What had been
// deleted before was meant to go.
func deletedWith(rows Rows, path item.Path, dir item.Version) (revivals []Side) {
	var deletions []Side
	var times []int64
	for row := range From(rows, path) {
		if v, ok := lastDeletion(row.View()); ok && v.Author == dir.Author && v.Cert.Deleted <= dir.Cert.Deleted {
			deletions, times = append(deletions, Side{row.Path, v}), append(times, v.Cert.Deleted)
		}
	}
	slices.Sort(times)
	since := dir.Cert.Deleted
	for _, earlier := range slices.Backward(times) {
		if time.Duration(since-earlier) <= together {
			since = earlier
		}
	}
	for _, d := range deletions {
		if d.Version.Cert.Deleted >= since {
			revivals = append(revivals, Side{d.Path, d.Version.Revived()})
		}
	}
	return revivals
}

// parent returns the content that the file on disk was made from, or zero.
func parent(row Row) item.Hash {
	v, _ := row.View().Find(row.Record.Content)
	return parentOf(v.Hash, v.Ancestors)
}

// Undoes reports whether no other member's history could give a better answer than these Revivals.
func Undoes(row Row, revivals []Side) bool {
	return len(revivals) != 1 || revivals[0].Path != row.Path || !row.View().Lives() || revivals[0].Version.Hash == parent(row)
}

// Successor returns the live version that has taken the place of a content, if one has.
func Successor(row Row, hash item.Hash) (item.Version, bool) {
	versions := row.View().Versions
	i := slices.IndexFunc(versions, func(v item.Version) bool { return v.Names(hash) })
	if i < 0 || slices.ContainsFunc(versions, func(v item.Version) bool { return v.Hash == hash && v.Kind != item.Deletion }) {
		return item.Version{}, false
	}
	return versions[i], true
}

// Absent returns the live versions at and under path that are not on this disk, unless the wish is for
// an earlier one.
func Absent(rows Rows, path item.Path, wish Wish) (sides []Side) {
	for row := range From(rows, path) {
		if main := LayoutOf(rows, row).Main; main.Kind != 0 && !row.Record.Present() && wish.Version == "" && Whole(rows, row.Path) == row.Path {
			sides = append(sides, Side{row.Path, main})
		}
	}
	return sides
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
