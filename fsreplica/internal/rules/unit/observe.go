package unit

import (
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
)

// Observe returns the entry for what has been read, given the last one at its path.
func (l Layout) Observe(last Entry, seen reconcile.Seen) Entry {
	old, role := last.Record, l.Role(last.Path)
	e := Entry{Path: last.Path, MTime: last.MTime, Target: seen.Target, Stays: role == Stays, Own: last.Own}
	e.Record = reconcile.Record{Content: seen.Content, Stat: seen.Stat, Racy: seen.Racy, Mode: reconcile.ModeOf(reconcile.Row{Record: old}, seen)}
	if sound, rotten := reconcile.RotOf(old, seen, nil); rotten {
		e.Record.Damaged, e.Record.Rot, e.Record.Hash = true, seen.Hash, sound
	}
	if e.Record.Content != old.Content {
		e.MTime, e.Own = seen.Stat.MTime, true
	}
	if role == Object {
		e.MTime = 0 // so that equal repositories have nearly equal manifests
	}
	return e
}

// Sighting is a unit that a scan has read, with what the rules need to know beyond its row.
type Sighting struct {
	Last, Now Manifest
	Identity  item.Hash // of Now
	Layout    Layout
	Self      item.Author
	Keeper    reconcile.Keeper
	Brake     reconcile.Brake
}

// Verdict says whether a unit may be recorded, and published if it has changed.
type Verdict struct {
	// With either of these the old record stays.
	Absence reconcile.State
	Trouble reason.Reason
	// Remains is set if it is to be recorded and not published, as in reconcile.Seen.
	Remains bool
	// Lacks is set if it may lack objects that only its former items could show.
	Lacks bool
	// Lost is the number of its files whose deletion the brake lets through.
	Lost int64
}

// Judge lets only a whole unit be published.
func Judge(rows reconcile.Rows, row reconcile.Row, s Sighting) Verdict {
	old := row.Record
	broken := !s.Layout.IsGit() && (old.Repository || row.Owner().Name() == GitName)
	switch {
	case old.Content == reconcile.Remnant.Content:
		return Verdict{Remains: true}
	case broken && old.Repository:
		return Verdict{Absence: reconcile.Gone}
	case broken:
		return Verdict{Remains: true}
	case old.Kind == item.Unit && old.Of == "" && !s.Layout.IsGit():
		lost := s.Last.Lost(s.Now)
		if s.Brake.Engages(lost) || old.Absence == reconcile.Held && lost > 0 && !s.Brake.Confirmed {
			return Verdict{Absence: reconcile.Held}
		}
		return Verdict{Lost: lost}
	}
	changesOver := old.Kind == item.Directory && row.View().Has(item.Unit)
	partial := changesOver && !s.Keeper.Keeps(row.Path, true) && lacks(rows, row.Path, s.Self)
	now := item.Content{Kind: item.Unit, Hash: s.Identity}
	switch {
	case changesOver && !s.Layout.Changed(rows, row.Path, s.Now, s.Self):
		return Verdict{Remains: true, Lacks: partial && s.Layout.IsGit()}
	case partial:
		return Verdict{Trouble: reason.Partial.Reason()}
	case s.Now[0].Lacks && now != old.Content && !row.View().Holds(now):
		return Verdict{Trouble: reason.Incomplete.Reason()}
	}
	return Verdict{}
}
