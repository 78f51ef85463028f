package reconcile

import (
	"time"

	"episync/fsreplica/internal/rules/item"
)

// Fate is what becomes of an entry that is found in the slot of a step that did not finish.
type Fate uint8

const (
	Drop    Fate = iota // it is the new entry, which was never used
	Keep                // it is the old entry, and goes to history
	PutBack             // the user put it at the path at the last moment
)

// FateOf decides on what a step's slot holds. found is zero if that could not be read.
func FateOf(s Step, found item.Content) Fate {
	switch {
	case !s.Old.Present() || found.Kind != 0 && found.Kind != item.Directory && found == s.New.Content:
		return Drop
	case found == s.Old.Content:
		return Keep
	}
	return PutBack
}

// Aftermath is what is found after a step that did not finish, once its slot has been emptied.
type Aftermath struct {
	// Crashed is set if nothing is known of how far the step came. Otherwise it is known to have
	// failed, and a new entry at its path is not of our making.
	Crashed bool
	Vacant  bool         // nothing is at the path
	Found   item.Content // what is there otherwise
	Twin    bool         // that has another spelling, on a disk that folds names
	// Kept is set if the old entry is in history, and Salvaged if something else from the path is.
	Kept, Salvaged bool
}

// Recovery says what becomes of the record at the path of a step that did not finish.
type Recovery uint8

const (
	// Untouched keeps the record, so the next scan takes any difference for the user's doing.
	Untouched Recovery = iota
	// Gap drops the record, so that an absence is no deletion, and a file is an edit of nothing.
	Gap
	// Done records the new entry.
	Done
)

// Recover decides how far a step came. It never takes our own doing for the user's.
func Recover(s Step, a Aftermath) Recovery {
	begun := a.Crashed || a.Kept
	putAway := s.Displaces() && (a.Kept || s.Evicts || s.Old.Kind == item.Link)
	if a.Vacant {
		// A file that is neither in its slot nor in history was removed by the user.
		byUser := s.Old.Present() && s.Old.Kind == item.File && !s.Old.Damaged && !a.Salvaged && !putAway
		if s.Action() != SetMode && (begun && !byUser || s.Old.Kind == item.Directory) {
			return Gap
		}
		return Untouched
	}
	switch {
	case begun && putAway && a.Found != s.Old.Content && a.Found != s.New.Content:
		// The user wrote this since, perhaps over the new entry. As an edit of the old one it would
		// replace a version that has only moved to a conflict copy.
		return Gap
	case begun && s.Action() != Remove && a.Found == s.New.Content && (s.Old.Present() || !a.Twin):
		return Done
	}
	return Untouched
}

// Moved reports whether an interrupted move has taken a recorded entry along, given what is now at
// its old name and at its new one. If that is in doubt the record stays behind, and what has the new
// name is an edit of nothing.
func Moved(record Record, atOld, atNew Seen) bool {
	was, now := record.Stat, atNew.Stat
	same := was.Size == now.Size && was.MTime == now.MTime && (was.Inode == now.Inode || !atNew.StableInodes)
	same = same && atNew.Kind == record.Kind || record.Kind == item.Unit && atNew.Kind == item.Directory
	return record.Present() && atOld.Kind == 0 && same
}

// maxWait is how long an interrupted step waits for a volume that has been given up.
const maxWait = 30 * 24 * time.Hour

// Awaits reports whether an interrupted step, which has waited so long, goes on waiting for the volume
// at top. It does for as long as a record does, which only a person's word ends.
func Awaits(rows Rows, top item.Path, s Step, waited time.Duration) bool {
	return waited < maxWait || rows.Get(top).Record.Volume || rows.Get(s.Path).Record.Absence == Away
}
