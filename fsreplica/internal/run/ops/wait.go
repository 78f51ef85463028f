package ops

import (
	"context"
	"errors"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// waitInterval is the pause between syncs with members that lag.
const waitInterval = 2 * time.Second

// Wait syncs with the members that lag, until enough of them store all that is here now, or the
// deadline of ctx. Zero wants every member that is not on demand.
func Wait(ctx context.Context, c Call, wanted int) (copies api.Copies, err error) {
	if peers := len(c.Group.Peers()); wanted > peers {
		return copies, problem.New(problem.Usage, "ask for fewer copies, or add a member with `episync invite`", "%d copies cannot be had from %d other members", wanted, peers)
	}
	// The watcher misses writes through mmap and hard links, and the answer may be used to wipe this disk.
	if err := c.Scanner.Notice(ctx, true, c.Tell); err != nil {
		return copies, err
	}
	var target vv.Vector
	if err := current(ctx, c, func(tx *catalog.Tx) error { target = allHere(tx); return unsent(tx) }); err != nil {
		return copies, err
	}
	// An on-demand member may have evicted since it was last heard of, so it must say so afresh.
	before := c.Table.Swaps()
	stores := func(member wire.Key) bool {
		fresh, row := c.Table.Swaps()[member] > before[member], c.Table.Row(member)
		return row.Stored.Includes(target) && (fresh || !row.OnDemand)
	}
	// Each member is tried apart, so that one asleep holds up no other.
	ctx, cancel := context.WithCancel(ctx)
	chased := make(chan struct{})
	defer func() { cancel(); <-chased }()
	go func() {
		defer close(chased)
		members := c.Members()
		each(len(members), func(i int) {
			for !stores(members[i].Key) && ctx.Err() == nil {
				_, _ = meet(ctx, c, api.SyncOptions{}, members[i:i+1]) // it is tried again
				select {
				case <-time.After(waitInterval):
				case <-ctx.Done():
				}
			}
		})
	}()
	for {
		changed, roster := c.Table.Changed.Next(), c.Group.Changed.Next()
		if copies = count(c, stores, wanted); len(copies.Holders) >= copies.Wanted || errors.Is(ctx.Err(), context.DeadlineExceeded) {
			return copies, nil
		} else if ctx.Err() != nil {
			return copies, ctx.Err()
		}
		select {
		case <-changed:
		case <-roster:
		case <-ctx.Done():
		}
	}
}

// allHere covers the updates that are here, those that were fetched ahead of the DBVV included.
func allHere(tx *catalog.Tx) vv.Vector {
	all := tx.Meta().DBVV
	for row := range tx.Marked(catalog.Auxiliary) {
		all = all.Join(row.Aux.IVV)
	}
	return all
}

// unsent fails if something here is in no update, since no peer's copy could then be all of it.
func unsent(tx *catalog.Tx) error {
	if tx.Meta().Joining {
		return local.ErrJoining
	}
	for row := range tx.Marked(catalog.Troubled) {
		if row.Trouble != "" {
			return problem.New(problem.Failed, "`episync status` lists all such paths; mend or ignore them", "%q cannot be sent: %s", row.Path, row.Trouble)
		}
	}
	return nil
}

func count(c Call, stores func(wire.Key) bool, wanted int) (copies api.Copies) {
	for _, m := range c.Group.Peers() {
		if stores(m.Key) {
			copies.Holders = append(copies.Holders, string(m.Name))
		} else if wanted > 0 || !c.Table.Row(m.Key).OnDemand {
			copies.Lagging = append(copies.Lagging, string(m.Name))
		}
	}
	if copies.Wanted = wanted; wanted == 0 {
		// With only on-demand members, waiting for nobody would claim a copy that is not there.
		copies.Wanted = max(len(copies.Holders)+len(copies.Lagging), min(1, len(c.Group.Peers())))
	}
	if len(copies.Holders)+len(copies.Lagging) == 0 {
		for _, m := range c.Group.Peers() {
			copies.Lagging = append(copies.Lagging, string(m.Name))
		}
	}
	return copies
}
