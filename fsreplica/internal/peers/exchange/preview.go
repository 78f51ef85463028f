package exchange

import (
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/wire"
)

// previewChanges fit a frame, however long their paths.
const previewChanges = 512

// PreviewPull lists what a catch-up would do to this disk.
func (l *Link) PreviewPull(ctx context.Context, notify event.Notify) (changes []reconcile.Change, err error) {
	err = l.offered(ctx, wire.Request{Op: wire.OpPull}, notify, func(o local.Offered) (err error) {
		changes, err = l.replica.Items.Preview(ctx, o)
		return err
	})
	return changes, err
}

// PreviewPush lists what a push would do to the disk of the peer, whose state is theirs.
func (l *Link) PreviewPush(ctx context.Context, theirs wire.State) (changes []reconcile.Change, err error) {
	if l.version < 2 {
		changes, err = l.replica.Items.Guess(theirs)
		onDemand := l.replica.Table.Row(l.Peer()).OnDemand
		return slices.DeleteFunc(changes, func(c reconcile.Change) bool { return onDemand && c.Effect == reconcile.Adds }), err
	}
	t, err := l.ask(ctx, wire.Request{Op: wire.OpPreview})
	if err != nil {
		return nil, err
	}
	defer t.end()
	for {
		var part wire.Preview
		if err := t.Receive(&part); err != nil {
			return nil, l.failure(ctx, err)
		}
		if len(part.Changes) == 0 {
			return changes, l.trouble(part.Trouble)
		}
		for _, c := range part.Changes {
			change := reconcile.Change{Path: item.Path(c.Path), Effect: reconcile.Effect(c.Effect), Size: c.Size, Tallied: c.Tallied}
			if change.Path.Check() != nil || !change.Effect.Valid() {
				return nil, l.fault(errors.New("its preview is malformed"))
			}
			changes = append(changes, change)
		}
	}
}

func (l *Link) answerPreview(ctx context.Context, t *talk) error {
	changes, err := l.PreviewPull(ctx, l.replica.Edges.Notify)
	if local.IsStale(err) {
		return err
	} else if err != nil {
		return t.say(&wire.Preview{Trouble: l.describe(ctx, err)})
	}
	for chunk := range slices.Chunk(changes, previewChanges) {
		var part wire.Preview
		for _, c := range chunk {
			part.Changes = append(part.Changes, wire.Change{Path: string(c.Path), Effect: string(c.Effect), Size: c.Size, Tallied: c.Tallied})
		}
		if err := t.Send(&part); err != nil {
			return err
		}
	}
	return t.say(&wire.Preview{})
}
