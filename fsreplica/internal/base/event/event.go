// Package event is how the work tells of what happens. Package fsreplica documents each kind.
package event

import "time"

// Kind names what happened.
type Kind string

const (
	Progressed Kind = "progress"
	Invited    Kind = "invited"
	Listening  Kind = "listening"
	Joined     Kind = "joined"
	Connected  Kind = "connected"
	Lost       Kind = "lost"
	Synced     Kind = "synced"
	Changed    Kind = "changed"
	Installed  Kind = "installed"
	Removed    Kind = "removed"
	Sent       Kind = "sent"
	Merged     Kind = "merged"
	Conflicted Kind = "conflict"
	Noted      Kind = "note"
	Warned     Kind = "warning"
)

// Event is one thing that happened.
type Event struct {
	Kind     Kind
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

// Notify passes an event on. It is safe for concurrent use.
type Notify func(Event)
