package unit

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// A directory that was synced file by file has items beneath it. These rules turn it into a unit,
// and back.

// Ready reports whether a directory may be looked at as a unit. It waits while it is only behind, since
// a version of its own would then be a needless conflict. If it has a conflict it may not wait, since
// installing the other side would mix the two.
func Ready(rows reconcile.Rows, dir reconcile.Row, keeper reconcile.Keeper) bool {
	behind, conflicted := false, false
	for row := range rows.Under(dir.Path) {
		switch state := reconcile.StateOf(row, keeper); {
		case state == reconcile.Remote || state == reconcile.Held || state == reconcile.Away || row.Record.Volume:
			return false
		case state == reconcile.Wanted:
			behind, conflicted = true, conflicted || row.Record.Exists() && row.Conflicted()
		}
	}
	return !behind || conflicted || !dir.Record.Exists()
}

// Changed reports whether a directory that is still recorded file by file holds anything that another
// member's unit may lack. That member deleted each item that it had, so one that lives on is news.
func (l Layout) Changed(rows reconcile.Rows, top item.Path, m Manifest, self item.Author) bool {
	counts := func(path item.Path) bool { return l.Role(path) == Counts }
	for _, e := range m[1:] {
		row := rows.Get(Within(top, e.Path))
		news := row.Record.Content != e.Record.Content || row.View().Holds(e.Record.Content) || row.Record.Of != ""
		if news && counts(e.Path) && !e.Stays && e.Record.Kind != item.Directory {
			return true
		}
	}
	for row := range rows.Under(top) {
		versions, path := row.View().Versions, row.Path[len(top)+1:]
		ownDeletion := len(versions) > 1 && slices.ContainsFunc(versions, func(v item.Version) bool { return v.Kind == item.Deletion && v.Author == self })
		unscanned := row.Record.Exists() && row.Record.Kind != item.Directory && row.Ignored == reconcile.ByNobody && !m.Find(path).Record.Exists()
		if (ownDeletion || unscanned) && counts(path) {
			return true
		}
	}
	return false
}

// lacks reports whether a directory that is stored on demand lacks some of the files that it had
// beneath it, and that this member did not delete.
func lacks(rows reconcile.Rows, top item.Path, self item.Author) bool {
	for row := range rows.Under(top) {
		theirs := slices.ContainsFunc(row.View().Versions, func(v item.Version) bool { return v.Author != self && (v.Kind == item.File || v.Was == item.File) })
		if theirs && !row.Record.Exists() {
			return true
		}
	}
	return false
}

// Absorption returns the update that deletes an item beneath a new unit, as far as this disk has had
// it. A version that it has not had stays, for its author to turn into a unit of its own.
func Absorption(rows reconcile.Rows, row reconcile.Row, onDisk item.Content) (reconcile.Update, bool) {
	had := map[item.Content]bool{row.Record.Content: true, onDisk: true}
	for _, name := range row.Copies {
		had[rows.Get(row.Path.Sibling(name)).Record.Content] = true
	}
	for _, v := range row.View().Ranked() {
		if had[v.Content] {
			return reconcile.Update{Version: v.Deletion(), Replaces: func(v item.Version) bool { return had[v.Content] || v.Kind == item.Deletion }}, true
		}
	}
	return reconcile.Update{}, false
}

// FromRecords returns the records beneath a directory as a manifest, so that the first look at it as a
// unit reads only what has changed, and takes no rot for an edit.
func FromRecords(rows reconcile.Rows, top item.Path) (m Manifest) {
	for row := range rows.Under(top) {
		if record := row.Record; record.Present() && record.Kind == item.File && !IsLitter(row.Path.Name()) {
			record.Of = ""
			m = append(m, Entry{Path: row.Path[len(top)+1:], Record: record, MTime: record.Stat.MTime})
		}
	}
	m.Sort()
	return m
}

// Dissolves reports whether a unit that the rules no longer name is to be synced file by file again.
// Only a member that has both the unit and the rules as the group has them may start that.
func Dissolves(rows reconcile.Rows, row reconcile.Row, isRepository bool) bool {
	settled := func(row reconcile.Row) bool { return !row.NeedsPlan() && row.Aux.Absent() && !row.Record.Missing() }
	return row.Record.Kind == item.Unit && row.Record.Of == "" && isRepository == row.Record.Repository && settled(row) && settled(rows.Get(RulesName))
}
