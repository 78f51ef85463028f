package fsreplica

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

const (
	// maxRounds bounds a sync with a peer whose folder keeps changing.
	maxRounds = 6
	// maxRedials bounds how often a connection that was lost is made again.
	maxRedials = 2
)

// meeting is a sync with one peer.
type meeting struct {
	node *node.Node
	tell event.Notify
	opts SyncOptions
	peer node.Peer

	link           *exchange.Link
	release        func()
	sent, received int64 // the link's traffic when we took it
	ack            wire.Ack

	moved   PeerSync
	planned []Change
	retired []item.Path
	err     error
}

func (m *meeting) run(ctx context.Context, scanned func() error) {
	for redials := 0; ; redials++ {
		if m.err = m.try(ctx, scanned); !errors.Is(m.err, exchange.ErrLost) || redials == maxRedials {
			return
		}
		m.leave()
	}
}

func (m *meeting) try(ctx context.Context, scanned func() error) (err error) {
	if m.link, m.release, err = m.node.Links.Reach(ctx, m.peer); err != nil {
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("%w: %w", node.ErrAsleep, problem.New(problem.Unreachable, "give a longer --timeout", "%s did not answer in time", m.peer.Name))
		}
		return err
	}
	m.moved.Name, m.moved.Reached = m.link.Name, true
	if m.node.Serving() {
		m.sent, m.received = m.link.Traffic()
	}
	if m.ack, err = m.link.Refresh(ctx); err != nil {
		return err
	}
	if err := scanned(); err != nil {
		return err
	}
	if m.opts.DryRun {
		return m.preview(ctx)
	}
	return m.converge(ctx, true)
}

// leave counts the traffic and lets go of the link.
func (m *meeting) leave() {
	if m.link != nil {
		sent, received := m.link.Traffic()
		m.moved.BytesSent, m.moved.BytesReceived = m.moved.BytesSent+sent-m.sent, m.moved.BytesReceived+received-m.received
		m.release()
		m.link = nil
	}
}

// converge pulls and pushes until neither side has news. With retry, each side also tries its pending
// paths once.
func (m *meeting) converge(ctx context.Context, retry bool) error {
	r := m.node.Replica
	for range maxRounds {
		pulled, pushed := false, false
		ours, err := r.State()
		if err == nil && !m.opts.PushOnly {
			if pulled = exchange.Lags(ours, m.ack.State) || retry && ours.Wanting; pulled {
				if err = m.catchUp(ctx); err == nil {
					ours, err = r.State()
				}
			}
		}
		if err == nil && !m.opts.PullOnly {
			if pushed = exchange.Lags(m.ack.State, ours) || retry && m.ack.State.Wanting; pushed {
				err = m.push(ctx)
			}
		}
		// What we sent may have lifted a rule that hid a content there.
		if err == nil && pushed && m.ack.Items > 0 && ours.Wanting && !m.opts.PushOnly {
			err = m.catchUp(ctx)
		}
		if retry = false; err != nil || !pulled && !pushed {
			return err
		}
	}
	return nil
}

func (m *meeting) catchUp(ctx context.Context) error {
	caught, err := m.link.CatchUp(ctx, exchange.Occasion{Theirs: &m.ack.State, Effort: exchange.Thorough, Tell: m.tell})
	if caught.Pulled.State != nil {
		m.ack.State = *caught.Pulled.State
	}
	m.moved.ItemsReceived += caught.Pulled.Items
	m.moved.Here = Tally(event.Tally(m.moved.Here).Plus(caught.Installed.Tally))
	m.moved.FilesReceived += caught.Installed.Received
	m.moved.FullComparison = m.moved.FullComparison || caught.Pulled.Full
	m.retired = append(m.retired, caught.Installed.Retired...)
	return err
}

func (m *meeting) push(ctx context.Context) (err error) {
	peer := exchange.Installs
	if m.opts.Name {
		peer = exchange.Lists
	}
	if m.ack, err = m.link.Push(ctx, peer); err != nil {
		return err
	}
	if t := m.ack.Tally; t != nil {
		m.moved.There = Tally(event.Tally(m.moved.There).Plus(event.Tally{Added: t.Added, Changed: t.Changed, Moved: t.Moved, Deleted: t.Deleted}))
	}
	m.moved.Untallied = m.ack.Tally == nil
	for _, done := range m.ack.Done {
		m.tell(event.Event{Kind: event.Sent, Peer: m.link.Name, Path: done.Path, From: done.From, Text: done.What})
	}
	m.moved.ItemsSent += m.ack.Items
	m.moved.FilesSent += m.ack.Files
	m.moved.FullComparison = m.moved.FullComparison || m.ack.Full
	return nil
}

// preview asks each side what it would do to its own disk.
func (m *meeting) preview(ctx context.Context) (err error) {
	var incoming, outgoing []reconcile.Change
	var missing []reconcile.Missing
	if !m.opts.PushOnly {
		incoming, err = m.link.PreviewPull(ctx, m.tell)
	}
	if err == nil && !m.opts.PullOnly {
		outgoing, err = m.link.PreviewPush(ctx, m.ack.State)
	}
	if err == nil && !m.opts.PullOnly && m.opts.ConfirmDeletes {
		missing, err = m.node.Replica.Survey.Missing()
	}
	for _, held := range missing {
		c := reconcile.Change{Path: held.Path, Effect: reconcile.Deletes}
		if held.Record.Weight() > 0 {
			c.Tallied = event.Deleted
		}
		outgoing = append(outgoing, c)
	}
	m.moved.Here, m.moved.There, m.planned = tallyOf(incoming), tallyOf(outgoing), nil
	for i, c := range slices.Concat(incoming, outgoing) {
		if i >= len(incoming) && c.Effect == reconcile.Conflicts {
			c.Effect = reconcile.Updates
		}
		m.planned = append(m.planned, Change{Path: string(c.Path), Peer: m.link.Name, Incoming: i < len(incoming), Action: string(c.Effect), Size: c.Size})
	}
	slices.SortStableFunc(m.planned, func(a, b Change) int { return cmp.Compare(a.Path, b.Path) })
	return err
}

func tallyOf(changes []reconcile.Change) Tally {
	var tally event.Tally
	for _, c := range changes {
		tally.Count(c.Tallied)
	}
	return Tally(tally)
}

func (m *meeting) report() PeerSync {
	report := m.moved
	if report.Name = cmp.Or(report.Name, m.peer.Name); m.err != nil {
		described := problem.From(m.err)
		report.Error, report.Hint = described.Message, described.Hint
		report.Asleep = errors.Is(m.err, node.ErrAsleep) || errors.Is(m.err, exchange.ErrLost)
		return report
	}
	report.PendingCount, report.HeldDeletes = max(m.ack.PendingCount, len(m.ack.Pending)), m.ack.Held
	report.Pending = convert(m.ack.Pending, func(p wire.Pending) Pending { return Pending{Path: p.Path, Reason: p.Reason, Code: p.Code} })
	if !m.opts.DryRun {
		markNew(m.node.Replica.Told, home.Topic("pending on "+report.Name), report.Pending)
	}
	return report
}
