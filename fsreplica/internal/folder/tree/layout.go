package tree

import (
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

// Layout is where an item's live contents belong on disk. It is the same on every replica.
type Layout struct {
	// Main keeps the name. Its Kind is zero if nothing does.
	Main item.Version
	// Implicit is set if Main is a directory that exists only for its contents.
	Implicit bool
	Copies   []Copy
}

// Copy is a conflict copy.
type Copy struct {
	Path    item.Path
	Version item.Version
}

// LayoutOf lays out a row's view.
func LayoutOf(tx *catalog.Tx, row catalog.Row) (layout Layout) {
	view := row.View()
	ranked := view.Ranked()
	if !view.Has(item.Directory) && tx.Occupied(row.Path) {
		layout.Main, layout.Implicit = item.Version{Content: item.Content{Kind: item.Directory}, Mode: 0o755}, true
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
		for _, c := range layout.Copies {
			if c.Path == path {
				return true
			}
		}
		return tx.Get(path).View().Lives() || tx.Occupied(path)
	}
	for _, v := range ranked {
		layout.Copies = append(layout.Copies, Copy{row.Path.Sibling(item.CopyName(row.Path.Name(), v, taken)), v})
	}
	return layout
}
