// Package fsreplica keeps a folder the same on several machines, peer to peer.
//
// [Init] starts a folder and [Join] adds a replica to it. [Open] returns a handle on a replica. Each
// call on a handle runs in the process that is serving that replica, if there is one; otherwise it
// waits its turn, opens the replica, and closes it again.
//
// Paths in requests are absolute, or relative to the directory that was opened. Paths in results
// are relative to the folder, with slashes. They are bytes, and need not be UTF-8.
package fsreplica

import (
	"context"
	"sync/atomic"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/run/ops"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/home"
)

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
		r.edges, err = edges.From(opts)
	}
	if err != nil {
		return nil, described(err)
	}
	return r, nil
}

// Dir returns the top of the folder.
func (r *Replica) Dir() string { return r.home.Folder() }

// Sync exchanges changes with peers, and returns when every side has scanned, applied and
// acknowledged. The result is filled in as far as the sync came, on failure too.
func (r *Replica) Sync(ctx context.Context, opts SyncOptions) (SyncResult, error) {
	return syncOp.run(ctx, r, opts)
}

// Fetch copies just some files or directories, out of bound.
func (r *Replica) Fetch(ctx context.Context, opts FetchOptions) ([]Fetched, error) {
	return fetchOp.run(ctx, r, opts)
}

// Status scans, and describes the replica without touching the network.
func (r *Replica) Status(ctx context.Context) (Status, error) { return statusOp.run(ctx, r, false) }

// Tombstones lists the death certificates.
func (r *Replica) Tombstones(ctx context.Context) ([]Tombstone, error) {
	return tombstonesOp.run(ctx, r, false)
}

// Conflicts lists the conflicts, with their differences if diff is set.
func (r *Replica) Conflicts(ctx context.Context, diff bool) ([]Conflict, error) {
	return conflictsOp.run(ctx, r, diff)
}

// Resolve settles a conflict. The versions that it replaces go to history.
func (r *Replica) Resolve(ctx context.Context, opts ResolveOptions) error {
	_, err := resolveOp.run(ctx, r, opts)
	return err
}

// MergeInputs returns the texts that a merge program needs for a conflict.
func (r *Replica) MergeInputs(ctx context.Context, path string) (MergeInputs, error) {
	return mergeInputsOp.run(ctx, r, path)
}

// Peers describes the other members.
func (r *Replica) Peers(ctx context.Context) ([]Peer, error) { return peersOp.run(ctx, r, false) }

// RemovePeer expels a member, for good.
func (r *Replica) RemovePeer(ctx context.Context, name string) error {
	_, err := removePeerOp.run(ctx, r, name)
	return err
}

// SetAddress says where a member can be reached.
func (r *Replica) SetAddress(ctx context.Context, name, address string) error {
	_, err := setAddressOp.run(ctx, r, ops.Address{Name: name, Address: address})
	return err
}

// History lists what syncs replaced or deleted at and under path, or anywhere if that is empty.
func (r *Replica) History(ctx context.Context, path string) ([]Past, error) {
	return historyOp.run(ctx, r, path)
}

// Restore puts files back, from history or from peers.
func (r *Replica) Restore(ctx context.Context, opts RestoreOptions) (Restored, error) {
	return restoreOp.run(ctx, r, opts)
}

// Verify checks the catalog and hashes every file again. With repair it takes good copies from peers.
func (r *Replica) Verify(ctx context.Context, repair bool) (Verified, error) {
	return verifyOp.run(ctx, r, repair)
}

// List returns what lives at and under path, stored here or not.
func (r *Replica) List(ctx context.Context, path string) ([]Entry, error) {
	return listOp.run(ctx, r, path)
}

// Evict frees the files at and under paths that a peer proves it has.
func (r *Replica) Evict(ctx context.Context, paths []string) (Evicted, error) {
	return evictOp.run(ctx, r, paths)
}

// Inspect returns the catalog as the protocol sees it, without scanning.
func (r *Replica) Inspect(ctx context.Context) (Snapshot, error) { return inspectOp.run(ctx, r, false) }
