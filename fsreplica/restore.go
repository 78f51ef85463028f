package fsreplica

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/home"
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
	On      string // the member that has it, if this one does not
}

// History lists what syncs replaced or deleted on this disk, at and under path, or anywhere if that is empty. The
// newest comes first.
func (r *Replica) History(ctx context.Context, path string) ([]Past, error) {
	return historyOp.run(ctx, r, recalling{Path: path})
}

// GroupHistory is History, with what only the members that can be reached have.
func (r *Replica) GroupHistory(ctx context.Context, path string) ([]Past, error) {
	return historyOp.run(ctx, r, recalling{path, true})
}

type recalling struct {
	Path  string
	Group bool
}

var historyOp = define("history", func(ctx context.Context, c call, req recalling) ([]Past, error) {
	path, err := c.path(cmp.Or(req.Path, c.replica.Home.Folder()))
	if err != nil {
		return nil, err
	}
	var entries []local.Past
	if paths := []item.Path{path}; !req.Group {
		entries, err = c.replica.Restorer.History(ctx, paths)
	} else if path == item.Root || c.replica.Joined() != nil {
		entries, err = groupHistory(ctx, c, paths)
	} else if err = c.replica.Scanner.Look(ctx, paths, c.tell); err == nil { // a peer's file is earlier only than an edit that is known
		entries, err = groupHistory(ctx, c, paths)
	}
	return convert(entries, func(p local.Past) Past {
		return Past{
			ID: p.Version().ID(), Path: string(p.Path), Time: time.Unix(0, p.Time), ModTime: time.Unix(0, p.MTime),
			Size: p.Version().Size, Reason: p.Cause.String(), By: string(p.By), On: string(p.On),
		}
	}), err
})

func groupHistory(ctx context.Context, c call, paths []item.Path) ([]local.Past, error) {
	from, release := c.sources(ctx)
	defer release()
	return c.replica.Restorer.GroupHistory(ctx, from, paths)
}

// RestoreOptions say what to put back.
type RestoreOptions struct {
	Paths   []string
	Version string // an id from History; empty is the last that differs
	// DeletedSince also puts back what was deleted below a directory within this time.
	DeletedSince time.Duration
	// To, for a single path, is where to write it instead: a name that is free, or a directory to put it in.
	To string
}

// Restored is the outcome of Restore.
type Restored struct {
	Paths   []string
	Files   int    // those among the paths that are not directories
	To      string // where they were written, if not in their places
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
	var done local.Restored
	if opts.To == "" {
		done, err = c.replica.Restorer.Restore(ctx, from, paths, wish)
	} else if opts.To, err = c.destination(opts.To, paths); err == nil {
		done, err = c.replica.Restorer.Export(ctx, from, paths[0], wish, opts.To)
	}
	return Restored{Paths: convert(done.Paths, shown), Files: done.Files, To: opts.To, Pending: convert(done.Left, pendingOf)}, err
})

// destination returns the absolute path at which a copy of the one path is to be written.
func (c call) destination(to string, paths []item.Path) (string, error) {
	if len(paths) != 1 {
		return "", problem.New(problem.Usage, "restore them one at a time, or name their directory", "only one path can be written elsewhere")
	}
	to = home.Resolve(c.base, to)
	if info, err := os.Stat(to); err == nil && info.IsDir() {
		to = filepath.Join(to, cmp.Or(paths[0].Name(), filepath.Base(c.replica.Home.Folder())))
	}
	if home.Encloses(string(c.replica.Home), to) {
		return "", problem.New(problem.Usage, "choose another place", "%q is inside the replica's own directory", to)
	}
	return to, nil
}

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
