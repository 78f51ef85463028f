package reconcile

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/vv"
)

// Settlement returns an update that replaces two concurrent versions of an item with one, where no person
// is needed because one of them has no content of its own. It is an ordinary update, so a member that
// does not know these rules shows the same files. If there is such a member, outdated must be set: it
// does not let the modes of equal contents meet either.
func Settlement(it item.Item, outdated bool) (Update, bool) {
	for _, lesser := range it.Versions {
		for _, kept := range it.Versions {
			equal := outdated && lesser.Content == kept.Content && lesser.Mode != kept.Mode && kept.Kind != item.Deletion
			if !equal && !givesWay(lesser, kept) {
				continue
			}
			dots := []vv.Dot{lesser.Dot, kept.Dot}
			u := Update{Version: kept, Replaces: func(v item.Version) bool { return slices.Contains(dots, v.Dot) }}
			u.Restates = !equal || lesser.Restates() && kept.Restates()
			if kept.Kind != item.Deletion {
				u.Version.Mode = item.MeetModes(kept.Kind, lesser.Mode, kept.Mode)
			}
			return u, true
		}
	}
	return Update{}, false
}

// givesWay reports whether v adds nothing to other but a mode.
func givesWay(v, other item.Version) bool {
	switch {
	case v.Kind == item.File && v.Size == 0 && len(v.Ancestors) == 0:
		return other.Kind == item.File && other.Size > 0 // an editor has made it, for want of the real one
	case !v.Restates():
		return false
	case other.Kind == item.Deletion:
		// The deletion may be half of a rename, which must not undo the hiding of a file unseen.
		return other.Was == v.Kind && other.Mode&^v.Mode&0o044 == 0 && follows(other, v)
	}
	return other.Kind == v.Kind && other.Hash != v.Hash && follows(other, v)
}

// follows reports whether later was made from the content of v, and not from one that v's author has
// gone back from.
func follows(later, v item.Version) bool {
	line := slices.Concat([]item.Hash{later.Hash}, later.Ancestors)
	i := slices.Index(line, v.Hash)
	return i >= 0 && !slices.ContainsFunc(line[:i], v.Names)
}

// settled returns an item as it is after its settlements.
func settled(it item.Item, outdated bool) item.Item {
	for u, due := Settlement(it, outdated); due; u, due = Settlement(it, outdated) {
		it = it.Update(u.Version, u.Replaces)
	}
	return it
}
