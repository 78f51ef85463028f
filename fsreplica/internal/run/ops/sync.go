package ops

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/home"
)

// maxPasses bounds how often what one peer brought is carried round to the others.
const maxPasses = 3

// Sync exchanges changes with peers until the disks agree.
func Sync(ctx context.Context, c Call, opts api.SyncOptions) (api.SyncResult, error) {
	result, err := syncWith(ctx, c, opts)
	if n := len(result.Retired); n > 0 {
		c.Tell(api.Event{Kind: api.Warned, Text: fmt.Sprintf("files that the other members had deleted were moved to history: %d", n), Hint: "`episync history` lists them"})
	}
	return result.Sync, err
}

// FirstSync is a newcomer's sync with its inviter. One that came over the network says where it will
// listen.
func FirstSync(ctx context.Context, c Call, inviter string) (api.JoinResult, error) {
	if !filepath.IsAbs(inviter) {
		if err := c.Advertise(ctx); err != nil {
			return api.JoinResult{Info: info(c.Node)}, err
		}
	}
	return syncWith(ctx, c, api.SyncOptions{Peers: []string{inviter}})
}

func syncWith(ctx context.Context, c Call, opts api.SyncOptions) (result api.JoinResult, err error) {
	result.Info = info(c.Node)
	if opts.PullOnly && opts.PushOnly {
		return result, problem.New(problem.Usage, "leave both out to sync in both directions", "pull only and push only exclude each other")
	}
	if opts.PushOnly {
		if err := c.Joined(); err != nil {
			return result, err
		}
	}
	peers, err := c.Resolve(c.Base, opts.Peers)
	if err != nil {
		return result, err
	}
	meetings, err := meet(ctx, c, opts, peers)
	for _, m := range meetings {
		result.Sync.Peers = append(result.Sync.Peers, m.report())
		result.Sync.Planned = append(result.Sync.Planned, m.planned...)
		result.Retired = append(result.Retired, m.retired...)
	}
	if err == nil {
		err = verdict(meetings, len(opts.Peers) > 0)
	}
	if local.IsStale(err) {
		return result, err
	}
	if !opts.DryRun && ctx.Err() == nil {
		err = cmp.Or(err, c.Tidy(ctx))
	}
	return result, cmp.Or(err, conclude(c, &result.Sync, !opts.DryRun))
}

// meet scans while the peers are dialled, and then syncs with all of them at once.
func meet(ctx context.Context, c Call, opts api.SyncOptions, peers []node.Peer) ([]*meeting, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	scanned := sync.OnceValue(func() error {
		err := c.Scanner.Refresh(ctx, opts.ConfirmDeletes && !opts.DryRun, c.Tell)
		if err == nil && !opts.DryRun && !opts.PushOnly {
			err = c.Readvertise(ctx)
		}
		if err != nil {
			cancel()
		}
		return err
	})
	meetings := make([]*meeting, len(peers))
	each(len(peers)+1, func(i int) {
		if i == len(peers) {
			_ = scanned() // it is asked for again below
			return
		}
		meetings[i] = &meeting{Call: c, opts: opts, peer: peers[i]}
		meetings[i].run(ctx, scanned)
	})
	defer func() {
		var releases []func()
		for _, m := range meetings {
			releases = append(releases, m.leave)
		}
		releaseAll(releases)
	}()
	if err := scanned(); err != nil || opts.DryRun {
		return meetings, err
	}
	going := func() []*meeting {
		return slices.DeleteFunc(slices.Clone(meetings), func(m *meeting) bool { return m.err != nil })
	}
	for pass := 1; pass < maxPasses && len(going()) > 1; pass++ {
		again := going()
		each(len(again), func(i int) { again[i].err = again[i].converge(ctx, pass == 1) })
	}
	// Twice, so that the first peer too hears what the others have.
	for range min(2, len(going())) {
		last := going()
		each(len(last), func(i int) { last[i].err = last[i].link.SwapTables(ctx) })
	}
	if len(going()) > 0 || opts.PushOnly || ctx.Err() != nil {
		return meetings, nil
	}
	_, err := c.Install(ctx, install.Request{Untried: true, Notify: c.Tell})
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

func (m *meeting) report() api.PeerSync {
	report := m.moved
	if report.Name = cmp.Or(report.Name, m.peer.Name); m.err != nil {
		described := problem.From(m.err)
		report.Error, report.Hint = described.Message, described.Hint
		report.Asleep = errors.Is(m.err, node.ErrAsleep) || errors.Is(m.err, exchange.ErrLost)
		return report
	}
	report.PendingCount, report.HeldDeletes = max(m.ack.PendingCount, len(m.ack.Pending)), m.ack.Held
	for _, p := range m.ack.Pending {
		report.Pending = append(report.Pending, api.Pending{Path: p.Path, Reason: p.Reason})
	}
	if !m.opts.DryRun {
		markNew(m.Told, home.Topic("pending on "+report.Name), report.Pending)
	}
	return report
}

func markNew(told home.Told, topic home.Topic, list []api.Pending) {
	var facts []string
	for _, p := range list {
		facts = append(facts, p.Path)
	}
	for i, news := range told.Tell(topic, facts) {
		list[i].New = news
	}
}

// conclude adds what is left undone here, and with tell, which of it has not been reported before.
func conclude(c Call, result *api.SyncResult, tell bool) error {
	var conflicts []api.Conflict
	undone := c.Undone()
	err := c.Catalog.View(func(tx *catalog.Tx) error {
		conflicts, result.HeldDeletes = ListConflicts(tx), int(tx.Meta().Counts.Held)
		for p := range undone(tx) {
			result.Pending = append(result.Pending, pending(p))
		}
		return nil
	})
	if result.Conflicts = len(conflicts); err != nil || !tell {
		return err
	}
	result.NewConflicts = NewConflicts(c.Told, "conflicts", conflicts)
	markNew(c.Told, "pending", result.Pending)
	result.NewlyHeld = NewlyHeld(c.Told, "held", result.HeldDeletes)
	return nil
}

// NewlyHeld reports whether deletions are held now, and were not when the topic last came up.
func NewlyHeld(told home.Told, topic home.Topic, held int) bool {
	return slices.Contains(told.Tell(topic, slices.Repeat([]string{"held"}, min(held, 1))), true)
}
