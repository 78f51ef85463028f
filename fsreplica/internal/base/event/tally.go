package event

import (
	"fmt"
	"strings"
)

// These are the Text of an Installed, Removed or Sent event.
const (
	Added   = "added"
	Altered = "changed"
	Moved   = "moved"
	Deleted = "deleted"
)

// Tally counts what has been done on one disk. Files, links and units count, and directories do not.
type Tally struct{ Added, Changed, Moved, Deleted int }

// Count adds the change that an event's Text names.
func (t *Tally) Count(text string) {
	switch text {
	case Added:
		t.Added++
	case Altered:
		t.Changed++
	case Moved:
		t.Moved++
	case Deleted:
		t.Deleted++
	}
}

// Plus returns the sum of two tallies.
func (t Tally) Plus(u Tally) Tally {
	return Tally{t.Added + u.Added, t.Changed + u.Changed, t.Moved + u.Moved, t.Deleted + u.Deleted}
}

// String leaves out what is zero.
func (t Tally) String() string {
	var parts []string
	for i, count := range [...]int{t.Added, t.Changed, t.Moved, t.Deleted} {
		if count > 0 {
			parts = append(parts, fmt.Sprint(count, " ", [...]string{Added, Altered, Moved, Deleted}[i]))
		}
	}
	return strings.Join(parts, ", ")
}
