package fsreplica

import (
	"cmp"
	"context"
	"time"

	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

// Past is a content that history holds.
type Past struct {
	ID      string
	Path    string
	Time    time.Time // when it was displaced
	ModTime time.Time
	Size    int64
	Reason  string // replaced, deleted or damaged
	By      string // the member whose change displaced it, if that is known
}

// History lists what syncs replaced or deleted at and under path, or anywhere if that is empty. The
// newest comes first.
func (r *Replica) History(ctx context.Context, path string) ([]Past, error) {
	return historyOp.run(ctx, r, path)
}

var historyOp = define("history", func(ctx context.Context, c call, arg string) ([]Past, error) {
	path, err := c.path(cmp.Or(arg, c.replica.Home.Folder()))
	if err != nil {
		return nil, err
	}
	entries, err := c.replica.Restorer.History(ctx, []item.Path{path})
	return convert(entries, func(p local.Past) Past {
		return Past{
			ID: local.VersionOf(p).ID(), Path: string(p.Path), Time: time.Unix(0, p.Time), ModTime: time.Unix(0, p.MTime),
			Size: local.VersionOf(p).Size, Reason: p.Cause.String(), By: string(p.By),
		}
	}), err
})

// RestoreOptions say what to put back.
type RestoreOptions struct {
	Paths   []string
	Version string // an id from History; empty is the last that differs
	// DeletedSince also puts back what was deleted below a directory within this time.
	DeletedSince time.Duration
}

// Restored is the outcome of Restore.
type Restored struct {
	Paths   []string
	Pending []Pending
}

// Restore puts files back, from history or from peers.
func (r *Replica) Restore(ctx context.Context, opts RestoreOptions) (Restored, error) {
	return restoreOp.run(ctx, r, opts)
}

var restoreOp = define("restore", func(ctx context.Context, c call, opts RestoreOptions) (Restored, error) {
	paths, err := c.paths(opts.Paths...)
	if err != nil {
		return Restored{}, err
	}
	from, release := c.sources(ctx)
	defer release()
	wish := reconcile.Wish{Version: opts.Version, DeletedSince: opts.DeletedSince, Now: c.replica.Edges.Now()}
	restored, left, err := c.replica.Restorer.Restore(ctx, from, paths, wish)
	return Restored{Paths: convert(restored, shown), Pending: convert(left, pendingOf)}, err
})

// Verified is the outcome of Verify.
type Verified struct {
	Files    int64
	Bytes    int64
	Damaged  []Pending // still wrong
	Repaired []string
}

// Verify checks the catalog and hashes every file again. With repair it takes good copies from peers.
func (r *Replica) Verify(ctx context.Context, repair bool) (Verified, error) {
	return verifyOp.run(ctx, r, repair)
}

var verifyOp = define("verify", func(ctx context.Context, c call, repair bool) (Verified, error) {
	err := c.replica.Survey.Audit()
	if err == nil && repair && c.replica.Joined() != nil {
		_, err = syncOp.do(ctx, c, SyncOptions{})
	}
	if err != nil {
		return Verified{}, err
	}
	from, release := c.sources(ctx)
	defer release()
	v, err := c.replica.Restorer.Verify(ctx, from, repair)
	return Verified{Files: v.Files, Bytes: v.Bytes, Damaged: convert(v.Damaged, pendingOf), Repaired: convert(v.Repaired, shown)}, err
})
