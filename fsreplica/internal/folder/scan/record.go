package scan

import (
	"regexp"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

// plainFileMode is given to a new file on a disk without modes.
const plainFileMode = 0o644

// record notes what is at a path, and makes an update of it unless the catalog explains it.
func (r *run) record(tx *catalog.Tx, f finding) (event api.Event) {
	row := tx.Get(f.path)
	old, view := row.Record, row.View()
	now := catalog.Record{Content: f.sight.Content, Stat: tree.Recordable(f.sight.Stat), Mount: f.mounted}
	now.Racy = now.Kind != item.Directory && r.Tree.Racy(f.sight.Stat, r.clock)
	untouched := old.Stat == now.Stat && r.Tree.TraitsOf(f.sight.Stat).StableInodes
	if sound, rotten := r.rotOf(tx, old, now, untouched); rotten {
		now.Hash, now.Rot, now.Damaged, f.sight.Hash = sound, now.Hash, true, sound
	}
	now.Mode = r.modeOf(row, f)

	switch {
	case old.Of != "" && now.Content == old.Content:
		now.Of, now.Mode = old.Of, old.Mode
	case old.Of != "":
		dismissCopy(tx, r.author, row)
		old = catalog.Record{}
	case old.Kind == item.Directory && now.Kind != item.Directory:
		markGone(tx, rowsFrom(tx, f.path)[1:], old.Mount)
	case old.Kind == item.Directory && old.Mount != now.Mount:
		// What a mount hides or takes along was not deleted. The scan clears the mark of all that it finds.
		markGone(tx, rowsFrom(tx, f.path)[1:], true)
	}
	if !old.Exists() && !view.Lives() {
		now.Of = ownerOfCopy(tx, f.path, now.Content)
	}
	if now.Kind != item.Directory && now.Of == "" && (!old.Exists() || old.Kind == item.Directory) {
		r.added++
	}

	joining := tx.Meta().Joining && !old.Exists()
	update := false
	switch {
	case now.Of != "" || now.Content == old.Content && now.Mode == old.Mode:
	case !view.Holds(old.Content) && now.Content != old.Content && (view.Holds(now.Content) || now.Kind == item.Directory && tx.Occupied(f.path)):
		// Adopted: the catalog wants this here.
	case joining && slices.ContainsFunc(view.Versions, func(v item.Version) bool { return v.Was == now.Kind && v.Names(now.Hash) }):
		if now.Kind != item.Directory {
			r.result.Retired = append(r.result.Retired, f.path)
		}
	default:
		update = true
	}
	if now.Of != old.Of {
		tx.SetRecord(f.path, now)
	}
	tx.Edit(f.path, func(row *catalog.Row) {
		row.Record, row.Trouble, row.Special = now, "", false
		if update && f.remounted && old.Exists() && old.Content != now.Content {
			// What a mount uncovers or brings was not made from the recorded version, and may be far older.
			r.issue(tx, row, catalog.Record{}, f.sight, true)
		} else if update {
			r.issue(tx, row, old, f.sight, joining)
		}
	})
	if now.Content != old.Content {
		r.Tree.KeepBase(tx, f.path, now, r.author.Now())
		if !update {
			tx.Recheck(f.path)
		}
	}
	if !update {
		return event
	}
	// Files that are not stored here keep their directory alive, and so take the name.
	if now.Kind != item.Directory && r.Tree.Settings().OnDemand && tx.Occupied(f.path) {
		tx.Pend(f.path, "")
	}
	if !old.Exists() {
		return api.Event{Kind: api.Changed, Text: "added"}
	}
	r.result.Linked = r.result.Linked || f.sight.Stat.Linked
	return api.Event{Kind: api.Changed, Text: "edited"}
}

// modeOf returns the mode to replicate. What the disk shows counts only where it keeps modes, and
// only when it has changed.
func (r *run) modeOf(row catalog.Row, f finding) uint16 {
	old, stat, modes := row.Record, f.sight.Stat, r.Tree.TraitsOf(f.sight.Stat).Modes
	switch known, found := row.View().Find(f.sight.Content); {
	case f.sight.Kind == item.Link:
		return 0
	case old.Kind == f.sight.Kind && (!modes || old.Stat.Mode == stat.Mode || old.Mount != f.mounted):
		return old.Mode
	case modes:
		return stat.Mode
	case found:
		return known.Mode
	case f.sight.Kind == item.Directory:
		return 0o755
	}
	return plainFileMode
}

func (r *run) issue(tx *catalog.Tx, row *catalog.Row, old catalog.Record, sight tree.Sight, joining bool) {
	view := row.View()
	v := item.Version{Content: sight.Content, Mode: row.Record.Mode, Target: sight.Target, Size: int64(len(sight.Target))}
	if v.Kind == item.File {
		v.Size, v.MTime = sight.Stat.Size, sight.Stat.MTime
	}
	v = r.author.Draft(v)
	replaces := view.Had(old.Content)
	if old.Kind == item.File && !view.Holds(old.Content) {
		v.Ancestors = []item.Hash{old.Hash} // it was replaced, so some peer had it
	}
	if joining {
		// The folder has had none of the group's versions. Where it holds one that the group has
		// moved on from, the current one keeps the name whatever the mtimes say.
		replaces = func(item.Version) bool { return false }
		for _, live := range view.Versions {
			if live.Kind == item.File && live.Names(v.Hash) {
				v.Stamp = min(v.Stamp, live.Stamp-1)
			}
		}
	}
	r.author.Issue(tx, row, v, replaces)
	if meta := tx.Meta(); r.since.Origin != meta.Origin {
		r.since = vv.Dot{Origin: meta.Origin, Seq: meta.DBVV.Get(meta.Origin) - 1}
	}
}

var copyTag = regexp.MustCompile(regexp.QuoteMeta(item.CopyMark) + `[A-Za-z0-9_-]+-[0-9a-f]{8,}`)

// ownerOfCopy returns the name of the item whose conflict copy belongs at path with this content.
func ownerOfCopy(tx *catalog.Tx, path item.Path, content item.Content) string {
	if !strings.Contains(path.Name(), item.CopyMark) {
		return ""
	}
	var owners []catalog.Row
	for _, tag := range copyTag.FindAllStringIndex(path.Name(), -1) {
		if name := path.Name()[:tag[0]] + path.Name()[tag[1]:]; name != "" {
			owners = append(owners, tx.Get(path.Sibling(name)))
		}
	}
	// A long name was cut to make its copy's.
	for row := range tx.Marked(catalog.Conflicted) {
		if row.Path.Dir() == path.Dir() {
			owners = append(owners, row)
		}
	}
	for _, owner := range owners {
		for _, c := range tree.LayoutOf(tx, owner).Copies {
			if c.Path == path && c.Version.Content == content {
				return owner.Path.Name()
			}
		}
	}
	return ""
}

// dismissCopy handles a conflict copy that the user removed, renamed or edited. The winner is
// issued again in its place: were the loser only removed, two people who chose differently would
// lose both.
func dismissCopy(tx *catalog.Tx, author protocol.Author, copied catalog.Row) {
	path, content := copied.Path.Sibling(copied.Record.Of), copied.Record.Content
	tx.SetRecord(copied.Path, catalog.Record{})
	tx.Edit(path, func(row *catalog.Row) {
		view := row.View()
		loser, live := view.Find(content)
		if !live {
			return
		}
		winner, ok := view.Find(row.Record.Content)
		if shown := row.Record; !ok && shown.Present() && shown.Kind != item.Directory && len(view.Ranked()) == 1 && !view.Has(item.Deletion) {
			// A peer has chosen the copy's side, and that is not installed yet. A deletion would take both.
			if ok = shown.Kind == item.File; !ok {
				return // a record has no link's target, so the peer's choice stands
			}
			winner = author.Draft(item.Version{Content: shown.Content, Size: shown.Stat.Size, Mode: shown.Mode, MTime: shown.Stat.MTime})
		}
		if ok {
			had := view.Had(winner.Content)
			author.Issue(tx, row, winner, func(v item.Version) bool { return had(v) || v.Content == content })
		} else {
			author.Issue(tx, row, author.DraftDeletion(loser), func(v item.Version) bool { return v.Content == content })
		}
	})
	tx.Recheck(path)
}
