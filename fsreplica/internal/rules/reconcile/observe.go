package reconcile

import (
	"slices"

	"episync/fsreplica/internal/rules/item"
)

// Seen is what is at a path now.
type Seen struct {
	item.Content // its Hash is zero until the entry has been read
	Target       string
	Stat         Stat
	// Modes and StableInodes say which parts of Stat its volume keeps.
	Modes, StableInodes bool
	Racy                bool // it could be written again with no change to Stat
	Volume              bool // it is the top of an inner volume
	// Lent has the bits of the mode that are there for an ACL, and so do not travel.
	Lent uint16
	// Shifted is set if the record may describe another volume than the one that was seen.
	Shifted bool
	// Remains is set for a unit that holds nothing of the user's making, and is only waiting to be replaced.
	Remains bool
}

// Unchanged reports whether the stat shows no change since the record was made. A racy record needs
// more proof.
func (r Record) Unchanged(seen Seen) bool {
	was := r.Stat
	if !seen.StableInodes {
		was.Inode, was.CTime = seen.Stat.Inode, seen.Stat.CTime
	}
	if !seen.Modes {
		was.Mode = seen.Stat.Mode
	}
	return r.Kind == seen.Kind && was == seen.Stat
}

// Update is a version to publish.
type Update struct {
	// Version is signed and stamped by whoever issues it, unless it has an author already.
	Version  item.Version
	Replaces item.Replaces
	// Below lists the versions that must outrank it, whatever the clocks say.
	Below []item.Version
	// Restates is set if it brings no content that the versions it replaces did not have.
	Restates bool
}

// Meaning is what a scan makes of an entry.
type Meaning uint8

const (
	Same    Meaning = iota // the record describes it, or it is a conflict copy in its place
	Adopted                // the catalog wants just this here
	Retired                // a joining folder has it, and the group has deleted it
	Added
	Edited
)

// Observation is the outcome of looking at an entry.
type Observation struct {
	Meaning Meaning
	Record  Record
	Update  Update // if it was Added or Edited
	// Dismisses is set if a conflict copy was here, and has been written over.
	Dismisses bool
	// Beneath, unless it is zero, is the absence of all that was recorded below the path.
	Beneath State
}

// Publishes reports whether the observation has an update.
func (o Observation) Publishes() bool { return o.Meaning == Added || o.Meaning == Edited }

// Circumstances are what Observe needs to know beyond the path.
type Circumstances struct {
	Joining bool
	// Rotten has the records of the files that are known to be damaged, by their Rot.
	Rotten map[item.Hash]Record
}

// Observe decides what an entry that has been read means. It is published only if neither its
// record nor the catalog explains it.
func Observe(rows Rows, row Row, seen Seen, c Circumstances) (o Observation) {
	old, view := row.Record, row.View()
	now := Record{Content: seen.Content, Stat: seen.Stat, Racy: seen.Racy, Volume: seen.Volume}
	if sound, rotten := RotOf(old, seen, c.Rotten); rotten {
		now.Damaged, now.Rot, now.Hash = true, seen.Hash, sound
		seen.Hash = sound
	}
	now.Mode = ModeOf(row, seen)

	switch {
	case old.Of != "" && now.Content == old.Content:
		now.Of, now.Mode = old.Of, old.Mode
	case old.Of != "":
		o.Dismisses, old = old.Kind != item.Unit, Record{}
	case old.Kind == item.Directory && old.Volume != now.Volume:
		// What a volume hides or takes along was not deleted. The scan clears the mark of all that it finds.
		o.Beneath = Away
	case old.Kind == item.Directory && !now.Kind.IsDir():
		o.Beneath = Gone
	}
	if !row.Record.Exists() && !view.Lives() {
		now.Of = ownerOfCopy(rows, row.Path, now.Content)
	}
	o.Record = now

	joining := c.Joining && !old.Exists()
	outdated := !view.Holds(old.Content) && now.Content != old.Content
	deleted := func(v item.Version) bool { return v.Was == now.Kind && v.Names(now.Hash) }
	switch {
	case now.Of != "" || now.Content == old.Content && now.Mode == old.Mode:
		o.Meaning = Same
	case seen.Remains, outdated && (view.Holds(now.Content) || now.Kind == item.Directory && Occupied(rows, row.Path)):
		o.Meaning = Adopted
		if update, closes := closing(view, now); closes && !seen.Remains {
			o.Meaning, o.Update = Edited, update
		}
	case joining && slices.ContainsFunc(view.Versions, deleted):
		o.Meaning = Retired
	case !old.Exists():
		o.Meaning, o.Update = Added, edit(view, old, seen, now.Mode)
		if joining {
			o.Update = unrelated(view, o.Update)
		}
	case seen.Shifted && old.Content != now.Content:
		// What a volume uncovers or brings was not made from the recorded version, and may be far older.
		o.Meaning, o.Update = Edited, unrelated(view, edit(view, Record{}, seen, now.Mode))
	default:
		o.Meaning, o.Update = Edited, edit(view, old, seen, now.Mode)
		o.Update.Restates = now.Content == old.Content
	}
	return o
}

// closing returns the update for an entry that is found with a content that the group has too, if its
// mode is more private.
func closing(view item.Item, found Record) (Update, bool) {
	v, live := view.Find(found.Content)
	met := item.MeetModes(v.Kind, v.Mode, found.Mode)
	closes := live && v.Mode&^met != 0
	v.Mode = met
	return restating(v), closes
}

// edit returns the update for an entry that was made from old.
func edit(view item.Item, old Record, seen Seen, mode uint16) Update {
	v := item.Version{Content: seen.Content, Mode: mode, Target: seen.Target, Size: int64(len(seen.Target))}
	if v.Kind.IsHashed() {
		v.Size, v.MTime = seen.Stat.Size, seen.Stat.MTime
	}
	if old.Kind.IsHashed() && !view.Holds(old.Content) {
		v.Ancestors = []item.Hash{old.Hash} // it was replaced, so some peer had it
	}
	return Update{Version: v, Replaces: view.Had(old.Content)}
}

// unrelated changes an update for an entry that was made from none of the group's versions. It
// replaces nothing, and if the group has moved on from its content, the newer file keeps the name.
func unrelated(view item.Item, u Update) Update {
	u.Replaces = func(item.Version) bool { return false }
	for _, live := range view.Versions {
		if live.Kind.IsHashed() && live.Names(u.Version.Hash) {
			u.Below = append(u.Below, live)
		}
	}
	return u
}

// RotOf reports whether a file has rotted, or is known to have under another name, and which hash it
// should have. Only a write, or a copy with a new mtime, makes its bytes an edit.
func RotOf(old Record, seen Seen, rotten map[item.Hash]Record) (sound item.Hash, isRot bool) {
	switch {
	case seen.Kind != item.File || seen.Content == old.Content:
		return sound, false
	case old.Kind == item.File && old.Stat == seen.Stat && seen.StableInodes && !old.Racy:
		return old.Hash, true // it is read again when its volume returns, though nothing has written to it
	case old.Damaged && (seen.Hash == old.Rot || seen.Stat.MTime == old.Stat.MTime && seen.Stat.Size == old.Stat.Size):
		return old.Hash, true
	}
	was, known := rotten[seen.Hash]
	return was.Hash, known && was.Stat.MTime == seen.Stat.MTime
}

// ModeOf returns the mode to replicate. What the disk shows counts only where it keeps modes, and
// only when it has changed.
func ModeOf(row Row, seen Seen) uint16 {
	old := row.Record
	switch known, found := row.View().Find(seen.Content); {
	case seen.Kind == item.Link:
		return 0
	case (old.Kind == seen.Kind || old.Kind.IsDir() && seen.Kind.IsDir()) && (!seen.Modes || old.Stat.Mode == seen.Stat.Mode || old.Volume != seen.Volume):
		return old.Mode
	case seen.Modes:
		return seen.Stat.Mode &^ seen.Lent
	case found:
		return known.Mode
	case seen.Kind.IsDir():
		return plainDirectoryMode
	}
	return plainFileMode
}
