package fsreplica

import (
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/storage/config"
)

// Requests.
type (
	Options        = api.Options
	InitOptions    = api.InitOptions
	InviteOptions  = api.InviteOptions
	SyncOptions    = api.SyncOptions
	FetchOptions   = api.FetchOptions
	ServeOptions   = api.ServeOptions
	ResolveOptions = api.ResolveOptions
	RestoreOptions = api.RestoreOptions
)

// Results.
type (
	Info        = api.Info
	Invitation  = api.Invitation
	JoinResult  = api.JoinResult
	Pending     = api.Pending
	SyncResult  = api.SyncResult
	PeerSync    = api.PeerSync
	Change      = api.Change
	Fetched     = api.Fetched
	Status      = api.Status
	Peer        = api.Peer
	Copies      = api.Copies
	Conflict    = api.Conflict
	Version     = api.Version
	MergeInputs = api.MergeInputs
	Tombstone   = api.Tombstone
	Past        = api.Past
	Restored    = api.Restored
	Verified    = api.Verified
	Entry       = api.Entry
	Evicted     = api.Evicted
	Snapshot    = api.Snapshot
	Live        = api.Live
)

// What Options.Observe is told.
type (
	Event     = api.Event
	EventKind = api.EventKind
	Progress  = api.Progress
)

// The kinds of Event.
const (
	Progressed = api.Progressed
	Invited    = api.Invited
	Listening  = api.Listening
	Joined     = api.Joined
	Connected  = api.Connected
	Lost       = api.Lost
	Synced     = api.Synced
	Changed    = api.Changed
	Installed  = api.Installed
	Removed    = api.Removed
	Merged     = api.Merged
	Conflicted = api.Conflicted
	Noted      = api.Noted
	Warned     = api.Warned
)

// Error is a failure with a Kind, a Message, and a Hint that names the cure. Every error of this
// package is one, or else the error of a context that ended.
type Error = problem.Error

// The kinds of Error.
const (
	Failed      = problem.Failed
	Usage       = problem.Usage
	Unreachable = problem.Unreachable
)

// ParseDuration reads a duration as the config does: 90s, 15m, 12h or 30d.
func ParseDuration(text string) (time.Duration, error) { return config.ParseDuration(text) }
