package reconcile

import "episync/fsreplica/internal/rules/item"

// Deletion returns the update for an entry that is missing and not held, if it needs one.
func Deletion(row Row) (Update, bool) {
	view, record := row.View(), row.Record
	removed, live := view.Find(record.Content)
	if !live {
		removed = record.version()
	}
	// The deletion of a file that a peer has edited since is issued too, to be listed as a conflict.
	needed := live || record.Kind.IsHashed() && record.Content != Remnant.Content && view.Lives()
	return Update{Version: removed.Deletion(), Replaces: view.Had(record.Content)}, needed
}

// Dismissal returns the update of an item whose conflict copy, with this content, the user has
// removed, renamed or edited. The winner is issued again in the loser's place: were the loser only
// removed, two people who chose differently would lose both.
func Dismissal(owner Row, copied item.Content) (Update, bool) {
	view, shown := owner.View(), owner.Record
	loser, live := view.Find(copied)
	if !live {
		return Update{}, false
	}
	isLoser := func(v item.Version) bool { return v.Content == copied }
	winner, found := view.Find(shown.Content)
	if !found {
		// A peer may have chosen the copy's side, which is not installed yet. A deletion would take both.
		chosen := shown.Present() && shown.Kind != item.Directory && len(view.Ranked()) == 1 && !view.Has(item.Deletion)
		switch {
		case !chosen:
			return Update{Version: loser.Deletion(), Replaces: isLoser}, true
		case shown.Kind == item.Link:
			return Update{}, false // a record has no link's target, so the peer's choice stands
		}
		winner = shown.version()
	}
	winner.Mode = item.MeetModes(winner.Kind, winner.Mode, shown.Mode)
	had := view.Had(winner.Content)
	return Update{Version: winner, Replaces: func(v item.Version) bool { return had(v) || isLoser(v) }}, true
}

// CarriedMode returns the update that gives a moved file the mode that it had, on a volume that could
// not bring that along.
func CarriedMode(to Row, from Record) (Update, bool) {
	v, live := to.View().Find(from.Content)
	needed := live && v.Mode == plainFileMode && from.Mode != v.Mode
	v.Mode, v.Author = from.Mode, ""
	return Update{Version: v, Replaces: to.View().Had(from.Content)}, needed
}
