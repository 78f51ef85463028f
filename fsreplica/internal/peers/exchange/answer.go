package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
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
		return l.acknowledge(ctx, t, wire.Ack{}, local.Unsent, l.replica.Scanner.Refresh(ctx, false, l.replica.Edges.Notify))
	case wire.OpPull, wire.OpFetch:
		return l.offer(ctx, t, req)
	case wire.OpPush:
		return l.takePush(ctx, t, req)
	case wire.OpContents:
		return l.sendContents(ctx, t, req)
	case wire.OpDelta:
		return l.sendDelta(ctx, t, req)
	case wire.OpProve:
		return l.prove(ctx, t, req)
	case wire.OpTable:
		return l.answerTable(ctx, t, req.Beats)
	case wire.OpManifest:
		return l.sendManifest(t, req.Wants)
	case wire.OpHistory:
		return l.answerHistory(ctx, t, req.Paths)
	case wire.OpPreview:
		return l.answerPreview(ctx, t)
	}
	return fmt.Errorf("request %d is unknown", req.Op)
}

// describe puts a failure into words for the peer, and tells whoever watches here.
func (l *Link) describe(ctx context.Context, failure error) *wire.Trouble {
	described := problem.From(failure)
	if ctx.Err() == nil && !errors.Is(failure, ErrLost) {
		l.replica.Edges.Notify(event.Event{Kind: event.Noted, Peer: l.Name, Text: "a request of " + l.Name + " failed: " + described.Message, Hint: described.Hint})
	}
	return &wire.Trouble{Message: described.Message, Hint: described.Hint}
}

// acknowledge sends ack with this replica's state and the paths that listing asks for, or the failure.
func (l *Link) acknowledge(ctx context.Context, t *talk, ack wire.Ack, listing local.Listing, failure error) error {
	standing, err := l.replica.Survey.Standing(listing)
	failure = cmp.Or(failure, err)
	ack.State, ack.Held, ack.PendingCount = standing.State, int(standing.Meta.Counts.Held), len(standing.Left)
	for _, left := range standing.Left[:min(len(standing.Left), maxListed)] {
		ack.Pending = append(ack.Pending, wire.Pending{Path: string(left.Path), Reason: left.Reason.String(), Code: string(left.Reason.Code)})
	}
	if local.IsStale(failure) {
		return failure
	} else if failure != nil {
		ack.Trouble = l.describe(ctx, failure)
	}
	return t.say(&ack)
}

func (l *Link) offer(ctx context.Context, t *talk, req wire.Request) error {
	spool := l.replica.Items.Spool()
	defer spool.Close()
	offer, err := l.replica.Items.Offer(ctx, l.Name, req, spool)
	if err == nil && l.version < l.replica.OldestVersion() { // its first unit has come since the greeting
		err = problem.New(problem.Failed, "upgrade episync on "+l.Name, "the folder now syncs repositories whole, which the episync on %s cannot", l.Name)
	}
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

// takePush catches up with the peer that asks. Unless it is to be thorough, it answers before it installs.
func (l *Link) takePush(ctx context.Context, t *talk, req wire.Request) error {
	var ack wire.Ack
	var answered bool
	var unsent error
	occasion := Occasion{Theirs: req.State, Effort: Prompt}
	if req.Thorough {
		occasion.Effort = Thorough
	}
	var done doneList
	if req.Names {
		occasion.Overhear = done.add
	}
	occasion.Merged = func(pulled Pulled) error {
		ack = wire.Ack{Items: pulled.Items, Full: pulled.Full, Knew: !pulled.News}
		if err := l.replica.Items.Rescue(ctx, l.Name, *req.State); err != nil || req.Thorough {
			return err
		}
		// Whether or not the answer arrives, what was merged must be installed.
		answered, unsent = true, l.acknowledge(ctx, t, ack, local.NoPaths, nil)
		t.stream.Close()
		return nil
	}
	caught, err := l.CatchUp(ctx, occasion)
	if !answered {
		tally := caught.Installed.Tally
		ack.Files, ack.Done = caught.Installed.Received, done.list
		if l.version >= 2 {
			ack.Tally = &wire.Tally{Added: tally.Added, Changed: tally.Changed, Moved: tally.Moved, Deleted: tally.Deleted}
		}
		return l.acknowledge(ctx, t, ack, local.Undone, cmp.Or(err, l.replica.Tidy(ctx)))
	}
	if err != nil {
		l.describe(ctx, err)
	}
	return unsent
}

// doneList collects what an install does, for as long as that fits an Ack.
type doneList struct {
	mu    sync.Mutex
	list  []wire.Done
	bytes int
}

func (d *doneList) add(e event.Event) {
	const overhead, room = 32, wire.MaxFrameBytes / 2
	d.mu.Lock()
	defer d.mu.Unlock()
	if e.Kind == event.Installed || e.Kind == event.Removed && e.Text != event.Moved {
		if d.bytes += len(e.Path) + len(e.From) + overhead; d.bytes < room {
			d.list = append(d.list, wire.Done{Path: e.Path, What: e.Text, From: e.From})
		}
	}
}
