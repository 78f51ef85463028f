package api

import "time"

// EventKind names what happened.
type EventKind string

const (
	Progressed EventKind = "progress"  // Progress
	Invited    EventKind = "invited"   // Text is the code
	Listening  EventKind = "listening" // Text is the address
	Joined     EventKind = "joined"    // Peer was admitted here
	Connected  EventKind = "connected" // Peer; Text is its address
	Lost       EventKind = "lost"      // Peer; Text is the cause
	Synced     EventKind = "synced"    // Peer; Text sums up what moved
	Changed    EventKind = "changed"   // Path changed here; Text is added, edited or deleted
	Installed  EventKind = "installed" // Path was written here
	Removed    EventKind = "removed"   // Path was removed here
	Merged     EventKind = "merged"    // Path was merged
	Conflicted EventKind = "conflict"  // Path is newly in conflict
	Noted      EventKind = "note"      // Text, perhaps about Path, needs nobody
	Warned     EventKind = "warning"   // Text, perhaps about Path, needs a person; Hint is the cure
)

// Event is one thing that happened.
type Event struct {
	Kind     EventKind
	Time     time.Time
	Peer     string
	Path     string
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

// Notify passes an event on. It is safe for concurrent use.
type Notify func(Event)
