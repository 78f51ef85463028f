package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

const (
	// maxListed bounds the pending paths in an Ack.
	maxListed = 100
	// MaxPaths bounds the paths or wants of one request.
	MaxPaths = 4096
	// maxChallengeBytes bounds what is hashed anew for each want of a proof.
	maxChallengeBytes = 256
)

// Answer serves the peer's requests until the connection or ctx ends, and closes the link.
func (l *Link) Answer(life context.Context) {
	// The link closes before any answer is cut short, so the peer sees us go, and not fail.
	ctx, cancel := context.WithCancel(context.WithoutCancel(life))
	var answering sync.WaitGroup
	defer answering.Wait()
	defer cancel()
	defer l.Close()
	for {
		stream, err := l.Accept(life)
		if err != nil {
			return
		}
		answering.Go(func() {
			t := l.newTalk(ctx, stream)
			defer t.end()
			if err := l.answer(ctx, t); local.IsStale(err) {
				l.Close() // the peer dials again, and finds the replica opened anew
			} else if err != nil {
				stream.Abort()
			}
		})
	}
}

func (l *Link) answer(ctx context.Context, t *talk) error {
	var req wire.Request
	if err := t.Receive(&req); err != nil {
		return err
	}
	if l.removed() {
		return l.Close()
	}
	if req.State == nil {
		req.State = &wire.State{}
	}
	if err := protocol.Validate(*req.State); err != nil || len(req.Paths)+len(req.Wants) > MaxPaths || len(req.Challenge) > maxChallengeBytes {
		return errors.New("the request is past the limits")
	}
	switch req.Op {
	case wire.OpRefresh:
		return l.acknowledge(ctx, t, wire.Ack{}, local.Troubles, l.replica.Scanner.Refresh(ctx, false, l.replica.Notify))
	case wire.OpPull, wire.OpFetch:
		return l.offer(ctx, t, req)
	case wire.OpPush:
		return l.takePush(ctx, t, req)
	case wire.OpContents:
		return l.sendContents(ctx, t, req.Wants)
	case wire.OpDelta:
		return l.sendDelta(ctx, t, req.Wants)
	case wire.OpProve:
		return l.prove(ctx, t, req)
	case wire.OpTable:
		return l.answerTable(ctx, t, req.Beats)
	}
	return fmt.Errorf("request %d is unknown", req.Op)
}

// describe puts a failure into words for the peer, and tells whoever watches here.
func (l *Link) describe(ctx context.Context, failure error) *wire.Trouble {
	described := problem.From(failure)
	if ctx.Err() == nil && !errors.Is(failure, ErrLost) {
		l.replica.Notify(api.Event{Kind: api.Noted, Peer: l.Name, Text: "a request of " + l.Name + " failed: " + described.Message, Hint: described.Hint})
	}
	return &wire.Trouble{Message: described.Message, Hint: described.Hint}
}

// acknowledge sends ack with this replica's state and the paths that left yields, or the failure.
func (l *Link) acknowledge(ctx context.Context, t *talk, ack wire.Ack, left func(*catalog.Tx) iter.Seq[catalog.Pending], failure error) error {
	failure = cmp.Or(failure, l.replica.Catalog.View(func(tx *catalog.Tx) error {
		ack.State, ack.Held = protocol.State(tx), int(tx.Meta().Counts.Held)
		if left == nil {
			return nil
		}
		for p := range left(tx) {
			if ack.PendingCount++; ack.PendingCount <= maxListed {
				ack.Pending = append(ack.Pending, wire.Pending{Path: string(p.Path), Reason: p.Reason})
			}
		}
		return nil
	}))
	if local.IsStale(failure) {
		return failure
	} else if failure != nil {
		ack.Trouble = l.describe(ctx, failure)
	}
	return t.say(&ack)
}

func (l *Link) offer(ctx context.Context, t *talk, req wire.Request) error {
	spool := l.replica.Spool()
	defer spool.Close()
	offer, err := l.spoolOffer(ctx, req, spool)
	if local.IsStale(err) {
		return err
	} else if err != nil {
		return t.say(&wire.Offer{Trouble: l.describe(ctx, err)})
	}
	if spool.Items > 1000 {
		t.Thorough()
	}
	if err := t.Send(&offer); err != nil {
		return err
	}
	for frame, err := range spool.Frames() {
		if err == nil {
			err = t.WriteFrame(frame)
		}
		if err != nil {
			return err
		}
	}
	return cmp.Or(t.WriteFrame(nil), t.Flush())
}

func (l *Link) spoolOffer(ctx context.Context, req wire.Request, spool *protocol.Spool) (offer wire.Offer, err error) {
	r := l.replica
	var paths []item.Path
	for _, path := range req.Paths {
		if path := item.Path(path); path == item.Root || path.Check() == nil {
			paths = append(paths, path)
		}
	}
	if req.Op == wire.OpFetch {
		if err := r.Scanner.Look(ctx, paths, r.Notify); err != nil {
			return offer, err
		}
	}
	err = r.Turn(ctx, func() (err error) {
		if _, err := l.witness(*req.State, r.Notify); err != nil {
			return err
		}
		if req.Op == wire.OpFetch {
			offer, err = protocol.OfferPaths(r.Catalog, *req.State, paths, spool)
		} else {
			offer, err = protocol.Offer(r.Catalog, *req.State, spool)
		}
		return err
	})
	return offer, err
}

func (l *Link) takePush(ctx context.Context, t *talk, req wire.Request) error {
	r := l.replica
	done := r.ExpectInstall()
	defer done()
	ours, err := r.State()
	var pulled Pulled
	if err == nil && (Lags(ours, *req.State) || r.Joined() != nil) {
		pulled, err = l.Pull(ctx, r.Notify)
	}
	ack := wire.Ack{Items: pulled.Items, Full: pulled.Full, Knew: !pulled.News}
	if err == nil {
		err = l.rescue(ctx, *req.State)
	}
	if err != nil {
		return l.acknowledge(ctx, t, ack, nil, err)
	}
	if req.Thorough {
		ack.Files, err = l.installPushed(ctx, pulled, true)
		done()
		err = cmp.Or(err, r.Tidy(ctx))
		return l.acknowledge(ctx, t, ack, r.Undone(), err)
	}
	// Whether or not the answer arrives, what was merged must be installed.
	err = l.acknowledge(ctx, t, ack, nil, nil)
	t.stream.Close()
	if !pulled.News && !ours.Wanting || l.queued.Swap(true) {
		return err
	}
	l.installs <- struct{}{}
	defer func() { <-l.installs }()
	l.queued.Store(false)
	if _, err := l.installPushed(ctx, pulled, false); err != nil {
		l.describe(ctx, err)
	}
	return err
}

func (l *Link) installPushed(ctx context.Context, pulled Pulled, thorough bool) (received int, err error) {
	r := l.replica
	done, err := r.Install(ctx, install.Request{Source: l, Untried: !thorough, Patient: thorough, Notify: r.Notify})
	if err == nil && pulled.Items+done.Files > 0 {
		r.Notify(api.Event{Kind: api.Synced, Peer: l.Name, Text: Summary(pulled.Items, done.Files)})
	}
	return done.Received, err
}

// Summary says what came from a peer.
func Summary(items, files int) string {
	return fmt.Sprintf("changes received: %d, files written: %d", items, files)
}
