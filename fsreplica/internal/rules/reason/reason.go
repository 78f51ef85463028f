// Package reason says why a path is left behind. Programs store and compare the code. The sentence
// is only for people.
package reason

import (
	"cmp"
	"errors"
	"fmt"
	"syscall"
)

// Code names a reason. It is also an error, so that a step can fail with it.
type Code string

// The codes are stored, sent to peers and printed as JSON, so none is ever renamed.
const (
	Untried       Code = "untried"
	Arriving      Code = "arriving"
	Missing       Code = "missing"
	WrongContent  Code = "wrong-content"
	Changed       Code = "changed"
	Open          Code = "open"
	Held          Code = "held"
	DirectoryHeld Code = "directory-held"
	CopyName      Code = "copy-name"
	Clash         Code = "clash"
	BadName       Code = "bad-name"
	NoLinks       Code = "no-links"
	Special       Code = "special"
	Crowded       Code = "crowded"
	Changing      Code = "changing"
	Damaged       Code = "damaged"
	Unrecovered   Code = "unrecovered"
	Shifted       Code = "shifted"
	Lost          Code = "lost"
	Away          Code = "away"
	Ignored       Code = "ignored"
	AlwaysKept    Code = "always-kept"
	Conflict      Code = "conflict"
	Unsound       Code = "unsound"
	Unproved      Code = "unproved"
	Joining       Code = "joining"
	Rebuilt       Code = "rebuilt"
	Journal       Code = "journal"
	Unsettled     Code = "unsettled"
	Partial       Code = "partial"
	Incomplete    Code = "incomplete"
	// These come with a sentence of their own, which names the file, the member or the system's error.
	Locked        Code = "locked"
	Nested        Code = "nested"
	PartlyIgnored Code = "partly-ignored"
	OldLog        Code = "old-log"
	Full          Code = "full"
	Failed        Code = "failed"
)

var sentences = map[Code]string{
	Untried:       "it waits for the next sync",
	Arriving:      "it is on its way",
	Missing:       "no peer that was reached has its content",
	WrongContent:  "the peer's copy has changed or is damaged; if this stays, run `episync verify` there",
	Changed:       "it changed here while it was being synced",
	Open:          "a program has it open for writing, or as a database; it follows once that closes it",
	Held:          "it was removed here, and that deletion is held",
	DirectoryHeld: "its directory was removed here, and that deletion is held",
	CopyName:      "the name of its conflict copy is in use",
	Clash:         "this disk takes its name for that of another file, which differs in case or Unicode form",
	BadName:       "this disk does not allow its name",
	NoLinks:       "this disk cannot hold symbolic links",
	Special:       "a FIFO, socket or device is in the way",
	Crowded:       "a directory that holds ignored or unsynced files is in the way",
	Changing:      "it is still being written",
	Damaged:       "its bytes have changed though nothing wrote to it; `episync verify --repair` replaces it",
	Unrecovered:   "an interrupted install on its disk is not settled yet; make sure that the disk can be written, and sync again",
	Shifted:       "a disk came or went during the scan; sync again",
	Lost:          "neither history nor a peer that was reached has its content",
	Away:          "its disk is away; put that back, or if it is gone for good, remove the empty mount point",
	Ignored:       "an ignore rule leaves it out here",
	AlwaysKept:    "it is always kept here",
	Conflict:      "it is in conflict",
	Unsound:       "it cannot be read, or is damaged",
	Unproved:      "no peer that was reached has this version; sync with a full replica first",
	Joining:       "nothing here is scanned until the first sync",
	Journal:       "the database is in the middle of a transaction; if its program has ended, open it once to roll that back",
	Unsettled:     "it waits until a scan here can read it whole",
	Partial:       "it has changes, and only a part of it is stored here; move it aside, and fetch it whole",
	Incomplete:    "the repository lacks objects that it needs, which `git fsck` names; if no copy is under way, fetch them, or move it aside and `episync restore` it",
	Rebuilt:       "it is new, and vouches for no file until the next sync",
}

func (c Code) Error() string { return sentences[c] }

// Reason returns the reason that has this code and no detail.
func (c Code) Reason() Reason { return Reason{Code: c} }

// NeedsPeer reports whether another peer may cure the reason.
func (c Code) NeedsPeer() bool { return c == Missing || c == WrongContent }

// InUse reports whether the reason ends when another program is done, which no event may tell.
func (c Code) InUse() bool { return c == Open || c == Locked || c == Journal }

// Fleeting reports whether the reason can end here with no news from a peer, and no repair.
func (c Code) Fleeting() bool {
	return c.InUse() || c == Changed || c == Held || c == DirectoryHeld || c == OldLog || c == Unsettled
}

// Reason is a code with its details. The zero Reason is none.
type Reason struct {
	Code   Code
	Detail string // stands in for the code's sentence
}

// None reports whether there is no reason.
func (r Reason) None() bool { return r.Code == "" }

func (r Reason) String() string { return cmp.Or(r.Detail, sentences[r.Code]) }

// Because returns the error for a reason that has this code and a sentence of its own.
func (c Code) Because(format string, args ...any) error {
	return detailed{Reason{c, fmt.Sprintf(format, args...)}}
}

type detailed struct{ why Reason }

func (d detailed) Error() string { return d.why.Detail }
func (d detailed) Unwrap() error { return d.why.Code }

// Of returns the reason for a failure, or none for nil.
func Of(err error) Reason {
	if err == nil {
		return Reason{}
	}
	if d, ok := errors.AsType[detailed](err); ok {
		return d.why
	}
	if code, ok := errors.AsType[Code](err); ok {
		return code.Reason()
	}
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		return Reason{Full, err.Error()}
	}
	return Reason{Failed, err.Error()}
}

// FromSentence reads a reason from format 1 or wire 1, which have no codes.
func FromSentence(sentence string) Reason {
	if sentence == "" {
		return Reason{}
	}
	for code, known := range sentences {
		if sentence == known {
			return code.Reason()
		}
	}
	return Reason{Failed, sentence}
}
