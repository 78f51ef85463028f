package fsreplica

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/node"
)

// maxPasses bounds how often what one peer brought is carried round to the others.
const maxPasses = 3

// SyncOptions describe a sync.
type SyncOptions struct {
	Peers          []string // names, HOST:PORT or local paths; empty is every member
	PullOnly       bool
	PushOnly       bool
	DryRun         bool
	ConfirmDeletes bool // spread the deletions that are held
	Name           bool // have each peer name what it does, as Sent events
}

// SyncResult is the outcome of a sync. It is filled in as far as the sync came, on failure too.
type SyncResult struct {
	Peers        []PeerSync
	Conflicts    int
	NewConflicts []Conflict // not reported by any sync before
	Pending      []Pending
	HeldDeletes  int
	NewlyHeld    bool
	Planned      []Change // for a dry run
}

// PeerSync is the outcome with one peer.
type PeerSync struct {
	Name           string
	Reached        bool
	Asleep         bool // it did not answer, which needs nobody
	Error, Hint    string
	FullComparison bool
	// Here and There count what was done on each disk, or for a dry run, what would be.
	Here, There   Tally
	Untallied     bool // the peer's episync is too old to count There
	ItemsReceived int
	ItemsSent     int
	FilesReceived int
	FilesSent     int
	BytesReceived int64
	BytesSent     int64
	Pending       []Pending // the first of the paths that the peer left behind
	PendingCount  int
	HeldDeletes   int
}

// Tally counts what was done to files, links and units. Directories and conflict copies do not count.
type Tally struct{ Added, Changed, Moved, Deleted int }

// String spells the counts that are not zero, as in "1 added, 80 deleted".
func (t Tally) String() string { return event.Tally(t).String() }

// Change is what a sync would do to one path.
type Change struct {
	Path     string
	Peer     string
	Incoming bool
	Action   string // add, update, delete or conflict; a conflict is listed only as incoming
	Size     int64
}

// Sync exchanges changes with peers, and returns when every side has scanned, applied and
// acknowledged.
func (r *Replica) Sync(ctx context.Context, opts SyncOptions) (SyncResult, error) {
	return syncOp.run(ctx, r, opts)
}

var syncOp = define("sync", func(ctx context.Context, c call, opts SyncOptions) (SyncResult, error) {
	result, err := syncWith(ctx, c, opts)
	if n := len(result.Retired); n > 0 {
		c.tell(event.Event{Kind: event.Warned, Text: fmt.Sprintf("files that the other members had deleted were moved to history: %d", n), Hint: "`episync history` lists them"})
	}
	return result.Sync, err
})

func syncWith(ctx context.Context, c call, opts SyncOptions) (result JoinResult, err error) {
	result.Info = c.info()
	if opts.PullOnly && opts.PushOnly {
		return result, problem.New(problem.Usage, "leave both out to sync in both directions", "pull only and push only exclude each other")
	}
	if opts.PushOnly {
		if err := c.replica.Joined(); err != nil {
			return result, err
		}
	}
	peers, err := c.node.Resolve(c.base, opts.Peers)
	if err != nil {
		return result, err
	}
	defer c.follow()()
	meetings, err := meet(ctx, c, opts, peers)
	for _, m := range meetings {
		result.Sync.Peers = append(result.Sync.Peers, m.report())
		result.Sync.Planned = append(result.Sync.Planned, m.planned...)
		result.Retired = append(result.Retired, convert(m.retired, shown)...)
	}
	if err == nil {
		err = verdict(meetings, len(opts.Peers) > 0)
	}
	if local.IsStale(err) {
		return result, err
	}
	if !opts.DryRun && ctx.Err() == nil {
		err = cmp.Or(err, c.replica.Tidy(ctx))
	}
	return result, cmp.Or(err, conclude(c.replica, &result.Sync, !opts.DryRun))
}

// meet scans while the peers are dialled, and then syncs with all of them at once.
func meet(ctx context.Context, c call, opts SyncOptions, peers []node.Peer) ([]*meeting, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	scanned := sync.OnceValue(func() error {
		err := c.replica.Scanner.Refresh(ctx, opts.ConfirmDeletes && !opts.DryRun, c.tell)
		if err == nil && !opts.DryRun && !opts.PushOnly {
			err = c.node.Readvertise(ctx)
		}
		if err != nil {
			cancel()
		}
		return err
	})
	meetings := convert(peers, func(peer node.Peer) *meeting {
		return &meeting{node: c.node, tell: c.tell, opts: opts, peer: peer}
	})
	defer releaseAll(convert(meetings, func(m *meeting) func() { return m.leave }))
	parallel.Each(len(peers)+1, func(i int) {
		if i == len(peers) {
			_ = scanned() // it is asked for again below
		} else {
			meetings[i].run(ctx, scanned)
		}
	})
	if err := scanned(); err != nil || opts.DryRun {
		return meetings, err
	}
	going := func() []*meeting {
		return slices.DeleteFunc(slices.Clone(meetings), func(m *meeting) bool { return m.err != nil })
	}
	for pass := 1; pass < maxPasses && len(going()) > 1; pass++ {
		again := going()
		parallel.Each(len(again), func(i int) { again[i].err = again[i].converge(ctx, pass == 1) })
	}
	// Twice, so that the first peer too hears what the others have.
	for range min(2, len(going())) {
		last := going()
		parallel.Each(len(last), func(i int) { last[i].err = last[i].link.SwapTables(ctx) })
	}
	if len(going()) > 0 || opts.PushOnly || ctx.Err() != nil {
		return meetings, nil
	}
	_, err := c.replica.Installer.Install(ctx, local.Request{Untried: true, Notify: c.tell})
	return meetings, err
}

// verdict is the error of a whole sync. A peer that is away matters only if it was named, or if all are.
func verdict(meetings []*meeting, named bool) error {
	var away []error
	for _, m := range meetings {
		if local.IsStale(m.err) {
			return m.err
		}
	}
	for _, m := range meetings {
		switch {
		case m.err == nil:
		case problem.From(m.err).Kind != problem.Unreachable:
			return m.err
		default:
			away = append(away, m.err)
		}
	}
	switch {
	case len(away) > 0 && len(away) == len(meetings):
		return noneReached(away)
	case len(away) > 0 && named:
		return away[0]
	}
	return nil
}

// conclude adds what is left undone here, and with tell, which of it has not been reported before.
func conclude(r *local.Replica, result *SyncResult, tell bool) error {
	standing, err := r.Survey.Standing(local.Undone)
	if err != nil {
		return err
	}
	result.HeldDeletes, result.Pending = int(standing.Meta.Counts.Held), convert(standing.Left, pendingOf)
	if tell {
		var news []local.Conflict
		news, err = r.Conflicts.New("conflicts")
		result.NewConflicts, result.NewlyHeld = convert(news, conflictOf), r.Told.Became("held", result.HeldDeletes > 0)
		markNew(r.Told, "pending", result.Pending)
	}
	if err == nil {
		result.Conflicts, err = r.Conflicts.Count()
	}
	return err
}
