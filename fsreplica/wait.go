package fsreplica

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/roster"
	"episync/wire"
)

// waitInterval is the pause between syncs with members that lag.
const waitInterval = 2 * time.Second

// Copies says who is known to store all that is here.
type Copies struct {
	Wanted  int
	Holders []string
	Lagging []string
}

// Wait returns once all that is here is stored on this many other members, or if that is zero, on
// all that are not on demand. It serves meanwhile. The deadline of ctx is no error: see the result.
func (r *Replica) Wait(ctx context.Context, copies int) (Copies, error) {
	return waitOp.runAs(ctx, r, request[int]{next: func() int { return copies }, tell: r.edges.Notify, serve: true})
}

var waitOp = define("wait", func(ctx context.Context, c call, wanted int) (copies Copies, err error) {
	r := c.replica
	if peers := len(r.Group.Peers()); wanted > peers {
		return copies, problem.New(problem.Usage, "ask for fewer copies, or add a member with `episync invite`", "%d copies cannot be had from %d other members", wanted, peers)
	}
	defer c.follow()()
	// The watcher misses writes through mmap and hard links, and the answer may be used to wipe this disk.
	if err := cmp.Or(r.Scanner.Notice(ctx, true, c.tell), c.refresh(ctx)); err != nil {
		return copies, err
	}
	target, err := r.Survey.AllHere()
	if err != nil {
		return copies, err
	}
	// An on-demand member may have evicted since it was last heard of, so it must say so afresh.
	before := r.Table.Swaps()
	stores := func(member wire.Key) bool {
		fresh, row := r.Table.Swaps()[member] > before[member], r.Table.Row(member)
		return row.Stored.Includes(target) && (fresh || !row.OnDemand)
	}
	ctx, cancel := context.WithCancel(ctx)
	var chasing sync.WaitGroup
	defer chasing.Wait()
	defer cancel()
	// Each member is tried apart, so that one asleep holds up no other.
	for _, member := range c.node.Members() {
		chasing.Go(func() {
			for !stores(member.Key) && ctx.Err() == nil {
				_, _ = meet(ctx, c, SyncOptions{}, []node.Peer{member}) // it is tried again
				select {
				case <-time.After(waitInterval):
				case <-ctx.Done():
				}
			}
		})
	}
	for {
		changed, roster := r.Table.Changed.Next(), r.Group.Changed.Next()
		if copies = countCopies(r, stores, wanted); len(copies.Holders) >= copies.Wanted || errors.Is(ctx.Err(), context.DeadlineExceeded) {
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
})

func countCopies(r *local.Replica, stores func(wire.Key) bool, wanted int) (copies Copies) {
	peers := r.Group.Peers()
	for _, m := range peers {
		if stores(m.Key) {
			copies.Holders = append(copies.Holders, string(m.Name))
		} else if wanted > 0 || !r.Table.Row(m.Key).OnDemand {
			copies.Lagging = append(copies.Lagging, string(m.Name))
		}
	}
	// With only on-demand members, waiting for nobody would claim a copy that is not there.
	copies.Wanted = cmp.Or(wanted, len(copies.Holders)+len(copies.Lagging), min(1, len(peers)))
	if len(copies.Holders)+len(copies.Lagging) == 0 {
		copies.Lagging = convert(peers, func(m roster.Member) string { return string(m.Name) })
	}
	return copies
}
