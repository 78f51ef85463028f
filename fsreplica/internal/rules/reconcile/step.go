package reconcile

import (
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

// Action is what a step does.
type Action uint8

const (
	Put     Action = iota // a new entry takes the place of the old one, if there is one
	Move                  // an entry of this disk is renamed to a name that is free
	Remove                // the old entry goes
	SetMode               // the entry stays, and only its mode or its record changes
)

// Step changes one entry on disk.
type Step struct {
	Path item.Path
	// Owner is the pending path that the step serves: Path itself, or the item of a conflict copy.
	Owner item.Path
	Old   Record       // what must be there; nothing, unless it is present
	New   item.Version // what is to be there; nothing, if its Kind is zero
	By    item.Author  // whose update the step carries out
	// From is the path that a move empties, and Source is what must be there.
	From   item.Path
	Source Record
	// Retimes is set if a moved file is to get the new version's mtime.
	Retimes bool
	// Evicts is set if the old file is not to be kept in history.
	Evicts bool
	// Repairs is set if a damaged file is to be replaced by the same content.
	Repairs bool
	// Unwatched is set for the removal of an ignored conflict copy. If that has changed, it is left to its user.
	Unwatched bool
	// Inner is set if the step changes an entry of a unit, which has no row of its own.
	Inner bool
}

// Action returns what the step does.
func (s Step) Action() Action {
	switch {
	case s.From != "":
		return Move
	case s.New.Kind == 0:
		return Remove
	case s.Old.Present() && s.Old.Content == s.New.Content && !s.Repairs:
		return SetMode
	}
	return Put
}

// NeedsContent reports whether a file must be staged for the step.
func (s Step) NeedsContent() bool { return s.New.Kind == item.File && s.Action() == Put }

// OfUnit reports whether the step puts a unit on disk or takes one away. It then stands for many inner steps.
func (s Step) OfUnit() bool {
	return s.Action() != Move && (s.New.Kind == item.Unit || s.Old.Present() && s.Old.Kind == item.Unit)
}

// Displaces reports whether the step takes a file or a link out of the folder.
func (s Step) Displaces() bool {
	return s.Old.Present() && !s.Old.Kind.IsDir() && s.Action() != SetMode
}

// ModeFrom returns the mode that a file is to have on this disk, given the one that it has. An ACL can make
// that differ from the mode that travels, so only the bits that have changed are carried over.
func (s Step) ModeFrom(shown uint16) uint16 {
	changed := s.Old.Mode ^ s.New.Mode
	return shown&^changed | s.New.Mode&changed
}

// Counts reports whether the step is counted in a summary. Directories and conflict copies are not, nor
// is the record of a file that has gone already.
func (s Step) Counts() bool {
	counted := func(kind item.Kind) bool { return kind != 0 && kind != item.Directory }
	return s.Owner == s.Path && (counted(s.New.Kind) || s.Old.Present() && counted(s.Old.Kind))
}

// Of returns the name of the item that the new entry is a conflict copy of, if it is one.
func (s Step) Of() string {
	if s.Owner == s.Path {
		return ""
	}
	return s.Owner.Name()
}

// Displaceable returns nil if what is seen at a path may be overwritten, removed or moved, and
// otherwise the reason.Code that says why not. It must be just what was recorded, since only that has
// been published. If the stat leaves any doubt, read is called to hash the entry.
//
// A file that is to be overwritten or removed must also be open for writing in no program. Only the
// system can tell that, and it is asked last.
func Displaceable(record Record, seen Seen, read func() (item.Hash, error)) error {
	switch {
	case record.Unchanged(seen) && !record.Racy:
		return nil
	case record.Kind == item.Unit && seen.Kind == item.Directory:
		return nil // it can only be moved, and whatever has changed in it moves along
	case seen.Kind != record.Kind || seen.Modes && seen.Stat.Mode != record.Stat.Mode:
		return reason.Changed
	}
	hash, err := read()
	stillRotten := record.Damaged && seen.Stat.MTime == record.Stat.MTime
	if reason.Of(err).Code == reason.Changing || err == nil && hash != record.Hash && !stillRotten {
		return reason.Changed
	}
	return err
}
