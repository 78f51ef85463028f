package reconcile

import (
	"slices"
	"strings"

	"episync/fsreplica/internal/rules/item"
)

const (
	// These are given to what is new on a disk without modes.
	plainFileMode      = 0o644
	plainDirectoryMode = 0o755
)

// Layout is where an item's live contents belong on disk. It is the same on every replica.
type Layout struct {
	// Main keeps the name. Its Kind is zero if nothing does.
	Main item.Version
	// Implicit is set if Main is a directory that exists only for its contents.
	Implicit bool
	Copies   []Side
}

// Side is a version, and the path at which it belongs.
type Side struct {
	Path    item.Path
	Version item.Version
}

// LayoutOf lays out a row's view.
func LayoutOf(rows Rows, row Row) (layout Layout) {
	view := row.View()
	ranked := view.Ranked()
	if !view.HasDir() && Occupied(rows, row.Path) {
		layout.Implicit = true
		layout.Main = item.Version{Content: item.Content{Kind: item.Directory}, Mode: plainDirectoryMode}
		for _, v := range view.Versions {
			if v.Was == item.Directory {
				layout.Main.Mode = v.Mode
			}
		}
	} else if len(ranked) > 0 {
		layout.Main, ranked = ranked[0], ranked[1:]
	}
	taken := func(name string) bool {
		path := row.Path.Sibling(name)
		return slices.ContainsFunc(layout.Copies, func(c Side) bool { return c.Path == path }) ||
			rows.Get(path).View().Lives() || Occupied(rows, path)
	}
	for _, v := range ranked {
		layout.Copies = append(layout.Copies, Side{row.Path.Sibling(item.CopyName(row.Path.Name(), v, taken)), v})
	}
	return layout
}

// SidesOf lists what a conflict can be settled for, starting with what keeps the name. A deletion
// has no path. With fewer than two sides there is no conflict, though copies may wait to be removed.
func SidesOf(rows Rows, row Row) (sides []Side) {
	layout, view := LayoutOf(rows, row), row.View()
	if layout.Implicit {
		for inside := range rows.Under(row.Path) {
			if ranked := inside.View().Ranked(); len(ranked) > 0 {
				layout.Main.Author, layout.Main.Stamp = ranked[0].Author, ranked[0].Stamp
				break
			}
		}
	}
	if layout.Main.Kind != 0 {
		sides = append(sides, Side{row.Path, layout.Main})
	}
	sides = append(sides, layout.Copies...)
	deletion := slices.IndexFunc(view.Versions, func(v item.Version) bool { return v.Kind == item.Deletion })
	if deletion >= 0 && view.Conflicted() {
		sides = append(sides, Side{Version: view.Versions[deletion]})
	}
	return sides
}

// Claimants returns the rows that could have a conflict copy at path.
func Claimants(rows Rows, path item.Path) (claimants []Row) {
	for _, source := range item.CopySources(path.Name()) {
		if !source.Cut {
			claimants = append(claimants, rows.Get(path.Sibling(source.Name)))
			continue
		}
		for row := range rows.ChildrenFrom(path.Dir(), source.Name) {
			if !strings.HasPrefix(row.Path.Name(), source.Name) {
				break
			}
			if row.Path != path && row.View().Lives() {
				claimants = append(claimants, row)
			}
		}
	}
	return claimants
}

// ownerOfCopy returns the name of the item whose conflict copy belongs at path with this content.
func ownerOfCopy(rows Rows, path item.Path, content item.Content) string {
	for _, owner := range Claimants(rows, path) {
		for _, c := range LayoutOf(rows, owner).Copies {
			if c.Path == path && c.Version.Content == content {
				return owner.Path.Name()
			}
		}
	}
	return ""
}
