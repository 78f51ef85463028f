package reconcile

import (
	"cmp"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

// State is how a path stands.
type State uint8

const (
	InStep  State = iota // the disk shows what the catalog wants
	Gone                 // missing from disk; the brake has yet to see it
	Held                 // missing, and the brake holds its deletion
	Away                 // missing, because a volume has gone with it or come over it
	Wanted               // an install has work to do
	Remote               // it lives, and is not stored here
	Ignored              // a rule leaves it out
	Damaged              // its bytes have rotted
	Blocked              // the last scan could not describe it
)

// Keeper says which paths are stored without being asked for.
type Keeper interface {
	Keeps(path item.Path, isDir bool) bool
}

// StateOf returns the state of a row.
func StateOf(row Row, keeper Keeper) State {
	switch {
	case row.Ignored != ByNobody:
		return Ignored
	case row.Record.Missing():
		return row.Record.Absence
	case !row.Trouble.None():
		return Blocked
	case row.Record.Damaged:
		return Damaged
	case row.shown():
		return InStep
	case !row.stored(keeper):
		return Remote
	}
	return Wanted
}

// stored reports whether the row's contents belong on this disk. What is here stays here.
func (r Row) stored(keeper Keeper) bool {
	return r.Record.Exists() || len(r.Copies) > 0 || r.Fetched || keeper.Keeps(r.Path, r.IsDir())
}

// shown reports whether the record matches the winner, and each other version has a conflict copy.
func (r Row) shown() bool {
	ranked := r.View().Ranked()
	if len(ranked) == 0 {
		// A directory stays for as long as it holds something, and a copy is its item's concern.
		return !r.Record.Exists() || r.Record.Kind == item.Directory || r.Record.Of != ""
	}
	return r.Record.Content == ranked[0].Content && r.Record.Mode == ranked[0].Mode && len(r.Copies) == len(ranked)-1
}

// NeedsPlan reports whether an install must look at the row. Whether a conflict is shown, or a
// directory should go, depends on other rows too, so those always need a plan.
func (r Row) NeedsPlan() bool {
	switch ranked := r.View().Ranked(); {
	case r.Path.IsRoster():
		return false
	case len(r.Copies) > 0 || len(ranked) > 1:
		return true
	case len(ranked) == 0:
		return r.Record.Exists() && r.Record.Of == ""
	}
	return r.Record.Of != "" || !r.shown()
}

// Left is a path that is left behind.
type Left struct {
	Path   item.Path
	Reason reason.Reason
}

// Unsent says why peers cannot be given what is on disk at a row, or returns no reason.
func (r Row) Unsent() reason.Reason {
	if r.Record.Damaged && r.Record.Kind == item.Unit {
		return cmp.Or(r.Trouble, reason.Of(reason.Damaged.Because("a part of it is damaged or missing; `episync verify --repair` replaces it")))
	}
	if r.Record.Damaged {
		return cmp.Or(r.Trouble, reason.Damaged.Reason())
	}
	return r.Trouble
}

// WhyKept says why a file may not be evicted, or returns no reason. A peer must still prove that it
// has the file.
func WhyKept(row Row, keeper Keeper) reason.Reason {
	switch state := StateOf(row, keeper); {
	case keeper.Keeps(row.Path, row.IsDir()):
		return reason.AlwaysKept.Reason()
	case row.Record.Of != "" || row.Conflicted():
		return reason.Conflict.Reason()
	case state == Blocked || state == Damaged:
		return reason.Unsound.Reason()
	}
	return reason.Reason{}
}
