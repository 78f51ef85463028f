package fsreplica

import (
	"cmp"
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

// Status is the state of a replica.
type Status struct {
	Info
	Origin  vv.Origin // zero until there is an update to number
	Serving bool
	// Scanning is set if a long scan was under way, so that this is only what it had found so far.
	Scanning    bool
	OnDemand    bool
	DBVV        vv.Vector
	Files       int64
	Bytes       int64
	Conflicts   int
	Auxiliary   []string // fetched ahead of the rest
	HeldDeletes int
	Pending     []Pending
	Active      int // tombstones
	Dormant     int
	Peers       []Peer
	// Loose lists the repositories and packages that are synced file by file, until each Outdated peer
	// is upgraded.
	Loose     []string
	Transfers []Transfer
	// RemovedBy names the members that have refused this one as removed. It is the member itself once it has
	// begun to leave.
	RemovedBy []string
	Doubts    []Doubt
}

// Transfer is a file on its way to or from a peer.
type Transfer struct {
	Path     string
	Peer     string
	Incoming bool
	Bytes    int64 // so far
	Size     int64
	Rate     int64 // in bytes a second
}

// Unshared lists the files whose latest change here no other member is known to store.
func (r *Replica) Unshared(ctx context.Context) ([]string, error) {
	return unsharedOp.run(ctx, r, false)
}

var unsharedOp = define("unshared", func(_ context.Context, c call, _ none) ([]string, error) {
	paths, err := c.replica.Survey.Unshared()
	return convert(paths, shown), err
})

// Status scans, and describes the replica. It dials nobody.
func (r *Replica) Status(ctx context.Context) (Status, error) { return statusOp.run(ctx, r, false) }

var statusOp = define("status", func(ctx context.Context, c call, _ none) (status Status, err error) {
	r := c.replica
	fresh, err := r.Scanner.Glance(ctx, c.tell)
	if err != nil {
		return status, err
	}
	askConnected(ctx, c.node)
	standing, err := r.Survey.Standing(local.AllLeft)
	if err != nil {
		return status, err
	}
	meta := standing.Meta
	if meta.Joining {
		standing.Left = slices.Insert(standing.Left, 0, reconcile.Left{Reason: reason.Joining.Reason()})
	}
	status = Status{
		Info: c.info(), Origin: meta.Origin, Serving: c.node.Serving(), Scanning: !fresh, OnDemand: r.Settings().OnDemand, DBVV: meta.DBVV,
		Files: meta.Counts.Files, Bytes: meta.Counts.Bytes, HeldDeletes: int(meta.Counts.Held), Pending: convert(standing.Left, pendingOf),
		Active: int(meta.Counts.Active), Dormant: int(meta.Counts.Dormant), Peers: describePeers(c.node, meta.DBVV),
	}
	if slices.ContainsFunc(status.Peers, func(p Peer) bool { return p.Outdated }) {
		status.Loose = convert(r.Survey.Loose(), shown)
	}
	status.Transfers = convert(r.Activity.Transfers(), func(t event.Transfer) Transfer { return Transfer(t) })
	status.RemovedBy, status.Doubts = removedBy(r), doubtsOf(r)
	auxiliary, err := r.Survey.Auxiliary()
	if status.Auxiliary = convert(auxiliary, shown); err == nil {
		status.Conflicts, err = r.Conflicts.Count()
	}
	return status, err
})

// Entry is a path of the folder, stored here or not.
type Entry struct {
	Path    string
	Type    string // file, directory, symlink or unit
	Size    int64
	ModTime time.Time
	State   string // stored, remote, pending, conflict, auxiliary, ignored or held
}

// List returns what lives at and under path, stored here or not.
func (r *Replica) List(ctx context.Context, path string) ([]Entry, error) {
	return listOp.run(ctx, r, path)
}

var listOp = define("list", func(ctx context.Context, c call, arg string) (entries []Entry, err error) {
	path, err := c.locate(cmp.Or(arg, "."))
	if err == nil {
		err = c.refresh(ctx)
	}
	if err == nil {
		path, err = c.whole(path)
	}
	if err != nil {
		return nil, err
	}
	known := path == item.Root
	err = c.replica.Survey.List(path, func(e local.Entry) {
		if known = true; e.Row.Path == path && e.Main.Kind == item.Directory {
			return
		}
		entry := Entry{Path: string(e.Row.Path), Type: e.Main.Kind.String(), Size: e.Main.Size, State: stateOf(e)}
		if e.Main.Kind.IsHashed() {
			entry.ModTime = time.Unix(0, e.Main.MTime)
		}
		entries = append(entries, entry)
	})
	if err == nil && !known {
		var ignored []local.Ignored
		if ignored, err = c.replica.Survey.Ignored(ctx, path, false); len(ignored) > 0 && ignored[0].Kind() != 0 {
			stat := ignored[0].Stat
			return []Entry{{string(path), ignored[0].Kind().String(), stat.Size, time.Unix(0, stat.MTime), "ignored"}}, err
		}
	}
	if err == nil && !known {
		err = problem.New(problem.Failed, "check the spelling, or run `episync sync` to hear of new files", "the folder has no %q", path)
	}
	slices.SortFunc(entries, func(a, b Entry) int { return cmp.Compare(a.Path, b.Path) })
	return entries, err
})

func stateOf(e local.Entry) string {
	switch {
	case e.State == reconcile.Ignored:
		return "ignored"
	case e.Row.Record.Missing():
		return "held"
	case e.Row.Conflicted():
		return "conflict"
	case e.Failed || e.State == reconcile.Blocked || e.State == reconcile.Damaged:
		return "pending"
	case !e.Row.Record.Exists():
		return "remote"
	case !e.Row.Aux.Absent():
		return "auxiliary"
	}
	return "stored"
}
