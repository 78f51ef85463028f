package local

import (
	"context"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// Items gives items to peers, and takes theirs.
type Items struct{ r *Replica }

// Offered is a peer's answer to a request for items.
type Offered struct {
	Peer   string
	Ours   wire.State // as it was in the request
	Offer  wire.Offer
	Spool  *protocol.Spool
	Notify event.Notify
}

// Spool returns an empty spool.
func (i Items) Spool() *protocol.Spool { return protocol.NewSpool(i.r.Home.Path(scratchName)) }

// Offer answers a pull or a fetch, and adds the items to spool.
func (i Items) Offer(ctx context.Context, peer string, req wire.Request, spool *protocol.Spool) (offer wire.Offer, err error) {
	r := i.r
	var paths []item.Path
	for _, path := range item.Paths(req.Paths) {
		if path == item.Root || path.Check() == nil {
			paths = append(paths, path)
		}
	}
	if req.Op == wire.OpFetch {
		if err := r.Scanner.Look(ctx, paths, r.Edges.Notify); err != nil {
			return offer, err
		}
	}
	err = r.inTurn(ctx, func() (err error) {
		if _, err := i.witness(peer, *req.State, r.Edges.Notify); err != nil {
			return err
		}
		if req.Op == wire.OpFetch {
			offer, err = protocol.OfferPaths(r.catalog, *req.State, paths, spool)
		} else {
			offer, err = protocol.Offer(r.catalog, *req.State, spool)
		}
		return err
	})
	return offer, err
}

// witness tests this replica against a peer's state. It runs in a turn.
func (i Items) witness(peer string, state wire.State, notify event.Notify) (bool, error) {
	rolledBack, err := protocol.Witness(i.r.catalog, i.r.author(), state)
	if rolledBack && err == nil {
		notify(event.Event{Kind: event.Noted, Peer: peer, Text: "this replica has gone back in time, as after a restored backup; the edits on both sides are kept"})
	}
	return rolledBack, err
}

// take runs use in a turn, once neither side is found to have been rolled back. Otherwise it fails
// with protocol.ErrStale, and the request must be made again.
func (i Items) take(ctx context.Context, o Offered, use func() error) error {
	return i.r.inTurn(ctx, func() error {
		switch rolledBack, err := i.witness(o.Peer, o.Offer.State, o.Notify); {
		case err != nil:
			return err
		case rolledBack || o.Offer.Verdict == wire.RolledBack:
			return protocol.ErrStale
		}
		return use()
	})
}

// Merge merges the answer to a pull.
func (i Items) Merge(ctx context.Context, o Offered) error {
	return i.take(ctx, o, func() error {
		switch o.Offer.Verdict {
		case wire.InStep:
			return nil
		case wire.Repair:
			o.Notify(event.Event{
				Kind: event.Warned, Peer: o.Peer, Hint: "every version is kept; see `episync conflicts`",
				Text: "this replica and " + o.Peer + " claimed the same updates but held different files, as after a restored backup",
			})
			return i.r.puller().Repair(o.Offer.State, o.Spool)
		}
		return i.r.puller().Merge(protocol.Pull{Since: o.Ours.DBVV, Source: o.Offer.State, Full: o.Offer.Verdict == wire.FullComparison}, o.Spool)
	})
}

// MergeFetched merges the answer to a fetch into auxiliary copies.
func (i Items) MergeFetched(ctx context.Context, o Offered) error {
	return i.take(ctx, o, func() error { return protocol.MergeFetched(i.r.catalog, o.Offer.State, o.Spool) })
}

// Rescue keeps the fetched versions that a peer has lost. It reads no item unless this replica has
// heard of an update that neither has seen.
func (i Items) Rescue(ctx context.Context, peer string, theirs wire.State) error {
	if ours, err := i.r.State(); err != nil || theirs.DBVV.Includes(ours.Ahead) {
		return err
	}
	return i.r.update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		protocol.Rescue(tx, author, item.Author(peer), theirs.DBVV)
		return nil
	})
}

// Preview lists what merging the answer to a pull, and installing it, would do to this disk.
func (i Items) Preview(ctx context.Context, o Offered) (changes []reconcile.Change, err error) {
	r := i.r
	err = i.take(ctx, o, func() error {
		return r.catalog.View(func(tx *catalog.Tx) error {
			merged, err := r.puller().Imagine(tx, o.Offer, o.Spool)
			for pending := range tx.Pending(item.Root, false) {
				if _, listed := merged[pending.Path]; !listed {
					merged[pending.Path] = tx.Get(pending.Path).View()
				}
			}
			changes = reconcile.Preview(tx, merged, reconcile.Policy{
				Keeper: r.Settings(), Outdated: r.Group.Roster().Outdated(), Ignores: r.tree.Rulebook(tx),
				Obstacle: func(reconcile.Step) reason.Reason { return reason.Reason{} },
			})
			return err
		})
	})
	return changes, err
}

// Guess lists what a peer that cannot say so itself is likely to do with the items that it lacks.
func (i Items) Guess(theirs wire.State) (changes []reconcile.Change, err error) {
	err = i.r.view(func(tx *catalog.Tx) {
		for row := range protocol.Tail(tx, theirs.DBVV) {
			ranked := row.Item.Ranked()
			c := reconcile.Change{Path: row.Path, Effect: reconcile.Updates, Tallied: event.Altered}
			switch {
			case row.Path.IsRoster() || row.Item.Absent():
				continue
			case len(ranked) == 0:
				c.Effect, c.Tallied = reconcile.Deletes, event.Deleted
			case len(ranked) == 1 && len(ranked[0].Ancestors) == 0:
				c.Effect, c.Tallied = reconcile.Adds, event.Added
			}
			if len(ranked) > 0 {
				c.Size = ranked[0].Size
			}
			if v := row.Item.Versions[0]; v.Kind == item.Directory || v.Was == item.Directory {
				c.Tallied = ""
			}
			changes = append(changes, c)
		}
	})
	return changes, err
}
