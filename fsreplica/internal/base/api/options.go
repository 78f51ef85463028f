// Package api holds what callers hand to a replica and what they get back. Everything but Options
// is plain data, so that it can cross the control socket.
//
// Paths in requests are absolute, or relative to the directory that was opened. Paths in results
// are relative to the folder, with slashes. They are bytes, and need not be UTF-8.
package api

import (
	"io"
	"time"

	"episync/wire"
)

// Options are a replica's edges. The zero value uses the real ones.
type Options struct {
	Now     func() time.Time
	Rand    io.Reader
	Network wire.Network
	// Observe is told what happens, one call at a time. It must not call the replica.
	Observe func(Event)
	// Trace is called between the durable steps of a pull and of an install. If it fails, the work
	// stops there with nothing tidied, as in a crash.
	Trace func(step string) error
}

// InitOptions describe a new replica. Empty fields get their defaults.
type InitOptions struct {
	Name     string
	Listen   string
	OnDemand bool // only for Join
}

// InviteOptions describe an invitation.
type InviteOptions struct {
	Expires   time.Duration // zero is an hour
	Addresses []string      // empty is where this replica listens
	// Wait serves, unless something already does, until the newcomer's first sync is over. The
	// code comes first, as an Invited event.
	Wait bool
}

// SyncOptions describe a sync.
type SyncOptions struct {
	Peers          []string // names, HOST:PORT or local paths; empty is every member
	PullOnly       bool
	PushOnly       bool
	DryRun         bool
	ConfirmDeletes bool
}

// FetchOptions describe an out-of-bound copy.
type FetchOptions struct {
	Paths []string
	From  string // empty asks every member
}

// ServeOptions describe a server.
type ServeOptions struct {
	Passive bool // never start a sync
	Manual  bool // do not watch or use timers: act only when asked
}

// ResolveOptions say how to settle a conflict: by Keep, Merge or Merged.
type ResolveOptions struct {
	Path  string
	Keep  string // a member's name or a version's id
	Merge bool
	// Merged names a file with the result of merging the versions whose ids are in Inputs.
	Merged string
	Inputs []string
}

// RestoreOptions say what to put back.
type RestoreOptions struct {
	Paths        []string
	Version      string
	DeletedSince time.Duration
}
