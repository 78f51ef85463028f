package ops

import (
	"context"
	"errors"
	"fmt"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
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
	Call
	opts api.SyncOptions
	peer node.Peer

	link           *exchange.Link
	release        func()
	sent, received int64 // the link's traffic when we took it
	ack            wire.Ack

	moved   api.PeerSync
	planned []api.Change
	retired []string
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
	if m.link, m.release, err = m.Links.Reach(ctx, m.peer); err != nil {
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("%w: %w", node.ErrAsleep, problem.New(problem.Unreachable, "give a longer --timeout", "%s did not answer in time", m.peer.Name))
		}
		return err
	}
	m.moved.Name, m.moved.Reached = m.link.Name, true
	if m.Serving() {
		m.sent, m.received = m.link.Traffic()
	}
	if m.ack, err = m.link.Refresh(ctx); err != nil {
		return err
	}
	if err := scanned(); err != nil {
		return err
	}
	if m.opts.DryRun {
		m.planned, err = plan(ctx, m.Call, m.link, m.opts)
		return err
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
	for range maxRounds {
		pulled, pushed := false, false
		ours, err := m.State()
		if err == nil && !m.opts.PushOnly {
			if pulled = exchange.Lags(ours, m.ack.State) || retry && ours.Wanting; pulled {
				if err = m.pull(ctx, ours); err == nil {
					ours, err = m.State()
				}
			}
		}
		if err == nil && !m.opts.PullOnly {
			if pushed = exchange.Lags(m.ack.State, ours) || retry && m.ack.State.Wanting; pushed {
				err = m.push(ctx)
			}
			// What we sent may have lifted a rule that hid a content there.
			if err == nil && pushed && m.ack.Items > 0 && ours.Wanting && !m.opts.PushOnly {
				err = m.install(ctx, true)
			}
		}
		if retry = false; err != nil || !pulled && !pushed {
			return err
		}
	}
	return nil
}

func (m *meeting) pull(ctx context.Context, ours wire.State) error {
	defer m.ExpectInstall()()
	var pulled exchange.Pulled
	if exchange.Lags(ours, m.ack.State) || m.Joined() != nil {
		var err error
		if pulled, err = m.link.Pull(ctx, m.Tell); err != nil {
			return err
		}
		m.ack.State = pulled.State
		m.moved.ItemsReceived += pulled.Items
		m.moved.FullComparison = m.moved.FullComparison || pulled.Full
	}
	return m.install(ctx, false)
}

func (m *meeting) install(ctx context.Context, untried bool) error {
	done, err := m.Install(ctx, install.Request{Source: m.link, Untried: untried, Patient: true, Notify: m.Tell})
	m.moved.FilesReceived += done.Received
	for _, path := range done.Retired {
		m.retired = append(m.retired, string(path))
	}
	return err
}

func (m *meeting) push(ctx context.Context) (err error) {
	defer m.link.ShowSending(m.Tell)()
	if m.ack, err = m.link.Push(ctx, true); err != nil {
		return err
	}
	m.moved.ItemsSent += m.ack.Items
	m.moved.FilesSent += m.ack.Files
	m.moved.FullComparison = m.moved.FullComparison || m.ack.Full
	return nil
}
