// Package fsreplica keeps a folder the same on several machines, peer to peer.
//
// [Init] starts a folder and [Join] adds a replica to it. [Open] returns a handle on a replica. Each
// call on a handle runs in the process that is serving that replica, if there is one; otherwise it
// waits its turn, opens the replica, and closes it again.
//
// Do not sync a SQLite database that the calling process has open. A scan opens and closes its file,
// which on Linux and macOS drops the locks that SQLite holds for the whole process.
//
// Paths in requests are absolute, or relative to the directory that was opened. Paths in results
// are relative to the folder, with slashes. They are bytes, and need not be UTF-8.
package fsreplica

import (
	"io"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// Options are a replica's edges. The zero value uses the real ones.
type Options struct {
	Now     func() time.Time
	Rand    io.Reader
	Network wire.Network
	// Observe is told what happens, one call at a time. It must not call the replica. A call on the
	// replica returns only once Observe has had its events.
	Observe func(Event)
	// Trace is called between the durable steps of a scan, a pull, an install and an upgrade. If it fails, the
	// work stops there with nothing tidied, as in a crash.
	Trace func(step string) error
}

func (o Options) edges() (edges.Edges, error) {
	var observe func(event.Event)
	if o.Observe != nil {
		observe = func(e event.Event) { o.Observe(eventOf(e)) }
	}
	return edges.Complete(edges.Edges{Now: o.Now, Network: o.Network, Trace: o.Trace}, o.Rand, observe)
}

// Replica is a handle. It holds nothing open, and is safe for concurrent use.
type Replica struct {
	home   home.Home
	base   string
	edges  edges.Edges
	server atomic.Pointer[server] // while this handle is serving
}

// Open finds the replica that holds dir, and checks its settings.
func Open(dir string, opts Options) (*Replica, error) {
	base, err := absolute(dir)
	if err != nil {
		return nil, err
	}
	r := &Replica{base: base}
	if r.home, err = home.Find(base); err == nil {
		_, err = config.Load(r.home.Config())
	}
	if err == nil {
		r.edges, err = opts.edges()
	}
	if err != nil {
		return nil, described(err)
	}
	return r, nil
}

// Dir returns the top of the folder.
func (r *Replica) Dir() string { return r.home.Folder() }

// ParseDuration reads a duration as the config does: 90s, 15m, 12h or 30d.
func ParseDuration(text string) (time.Duration, error) {
	duration, err := config.ParseDuration(text)
	return duration, described(err)
}
