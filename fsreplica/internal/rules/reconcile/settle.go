package reconcile

import (
	"slices"
	"time"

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
			u.Version.Mode = item.MeetModes(lesser.Kind, lesser.Mode, kept.Mode)
			return u, true
		}
	}
	return Update{}, false
}

// MaySettle reports whether an install may have a Settlement to issue, even if the disk needs nothing.
func (r Row) MaySettle() bool {
	_, due := Settlement(r.Item, true)
	return due
}

// givesWay reports whether v adds nothing to other but a mode.
func givesWay(v, other item.Version) bool {
	switch {
	case v.Kind == item.File && v.Size == 0 && parentOf(v.Hash, v.Ancestors) == item.Hash{}:
		return other.Kind == item.File && other.Size > 0 // an editor has made it, for want of the real one
	case !v.Restates():
		return false
	case other.Kind == item.Deletion:
		return other.Was == v.Kind && follows(other, v)
	}
	return other.Kind == v.Kind && other.Hash != v.Hash && follows(other, v)
}

// follows reports whether later was made from the very version that v restates. An equal content with
// another parent is not that: someone has gone back to it, or has restored it.
func follows(later, v item.Version) bool {
	line := slices.Concat([]item.Hash{later.Hash}, later.Ancestors)
	i := slices.Index(line, v.Hash)
	return i >= 0 && parentOf(v.Hash, line[i:]) == parentOf(v.Hash, v.Ancestors) && !slices.ContainsFunc(line[:i], v.Names)
}

// parentOf returns the first of a content's ancestors that differs from it, or zero.
func parentOf(hash item.Hash, ancestors []item.Hash) item.Hash {
	if i := slices.IndexFunc(ancestors, func(h item.Hash) bool { return h != hash }); i >= 0 {
		return ancestors[i]
	}
	return item.Hash{}
}

// KeptPrivate returns the update for an entry that one member has renamed, while another was closing it to
// others. from is its row at the old name. The new name gets closed in the same way.
func KeptPrivate(from, to Row) (Update, bool) {
	deletion, renamed := from.View().Find(item.Content{Kind: item.Deletion, Hash: from.Record.Hash})
	v, live := to.View().Find(from.Record.Content)
	var closed uint16
	if dir, outlives := from.View().Find(item.Content{Kind: item.Directory}); v.Kind != item.Directory {
		// Only a settlement stamps a deletion later than it was made, and it has given it the met mode.
		if deletion.Stamp > deletion.Cert.Deleted {
			closed = ^deletion.Mode
		}
	} else if outlives && v.Author == deletion.Author && time.Duration(v.Stamp-deletion.Cert.Deleted).Abs() < time.Minute {
		// A directory has no content to know it by, but its new name is as old as the deletion of its old one.
		closed = deletion.Mode &^ dir.Mode
	}
	closed &= v.Mode & 0o077
	v.Mode &^= closed
	return restating(v), renamed && live && closed != 0
}

// restating returns the update that says a live version again, in the place of its equals.
func restating(v item.Version) Update {
	return Update{Version: v, Replaces: func(old item.Version) bool { return old.Content == v.Content }, Restates: true}
}

// settled returns an item as it is after its settlements.
func settled(it item.Item, outdated bool) item.Item {
	for u, due := Settlement(it, outdated); due; u, due = Settlement(it, outdated) {
		it = it.Update(u.Version, u.Replaces)
	}
	return it
}
