package fsreplica

import (
	"time"

	"episync/fsreplica/internal/base/event"
)

// EventKind names what happened.
type EventKind string

// Each kind says which fields of the Event it sets.
const (
	Progressed = EventKind(event.Progressed) // Progress
	Invited    = EventKind(event.Invited)    // Text is the code
	Listening  = EventKind(event.Listening)  // Text is the address
	Joined     = EventKind(event.Joined)     // Peer was admitted here
	Connected  = EventKind(event.Connected)  // Peer; Text is its address
	Lost       = EventKind(event.Lost)       // Peer; Text is the cause
	Synced     = EventKind(event.Synced)     // Peer; Text sums up what moved
	Changed    = EventKind(event.Changed)    // Path changed here; Text is added, edited or deleted
	Installed  = EventKind(event.Installed)  // Path was written here; Text is added, changed, or moved, and then From is its old path
	Removed    = EventKind(event.Removed)    // Path was removed here; Text is deleted, or moved if an Installed event has it as From
	Sent       = EventKind(event.Sent)       // as Installed or Removed, on the disk of Peer; see SyncOptions
	Merged     = EventKind(event.Merged)     // Path was merged
	Conflicted = EventKind(event.Conflicted) // Path is newly in conflict
	Noted      = EventKind(event.Noted)      // Text, perhaps about Path, needs nobody
	Warned     = EventKind(event.Warned)     // Text, perhaps about Path, needs a person; Hint is the cure
)

// Event is one thing that happened. See [Options].
type Event struct {
	Kind     EventKind
	Time     time.Time
	Peer     string
	Path     string
	From     string
	Text     string
	Hint     string
	Progress Progress
}

// Progress is how far a phase has come. A zero total is not yet known.
type Progress struct {
	Phase             string // scanning, receiving, sending or verifying
	Files, TotalFiles int64
	Bytes, TotalBytes int64
}

func eventOf(e event.Event) Event {
	return Event{Kind: EventKind(e.Kind), Time: e.Time, Peer: e.Peer, Path: e.Path, From: e.From, Text: e.Text, Hint: e.Hint, Progress: Progress(e.Progress)}
}
