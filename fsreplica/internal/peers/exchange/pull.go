package exchange

import (
	"context"
	"errors"
	"fmt"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// maxTries bounds a pull that keeps being overtaken.
const maxTries = 8

// Pulled is what a pull brought.
type Pulled struct {
	State wire.State // the source's
	Items int
	Full  bool
	News  bool
}

// Lags reports whether a replica in state a has a reason to pull from one in state b.
func Lags(a, b wire.State) bool {
	return protocol.Compare(a, b, nil) != wire.InStep || protocol.RolledBack(b, a)
}

// Pull merges what the peer has and this catalog lacks.
func (l *Link) Pull(ctx context.Context, notify api.Notify) (pulled Pulled, err error) {
	leave, err := l.pulls.Enter(ctx, l.Peer())
	if err != nil {
		return pulled, err
	}
	defer leave()
	r := l.replica
	err = l.Offered(ctx, wire.Request{Op: wire.OpPull}, notify, func(ours wire.State, offer wire.Offer, spool *protocol.Spool) error {
		pulled = Pulled{State: offer.State, Items: spool.Items, Full: offer.Verdict != wire.Tail && offer.Verdict != wire.InStep, News: offer.Verdict != wire.InStep}
		switch offer.Verdict {
		case wire.InStep:
			return nil
		case wire.Repair:
			notify(api.Event{Kind: api.Warned, Peer: l.Name, Text: "this replica and " + l.Name + " claimed the same updates but held different files, as after a restored backup",
				Hint: "every version is kept; see `episync conflicts`"})
			return r.Puller().Repair(offer.State, spool)
		}
		return r.Puller().Merge(protocol.Pull{Since: ours.DBVV, Source: offer.State, Full: pulled.Full}, spool)
	})
	return pulled, err
}

// Fetch merges the peer's items at and under paths into auxiliary copies, and returns which of the
// paths it had.
func (l *Link) Fetch(ctx context.Context, paths []item.Path, notify api.Notify) (had map[item.Path]bool, err error) {
	req := wire.Request{Op: wire.OpFetch}
	had = map[item.Path]bool{}
	for _, path := range paths {
		req.Paths, had[path] = append(req.Paths, string(path)), false
	}
	err = l.Offered(ctx, req, notify, func(_ wire.State, offer wire.Offer, spool *protocol.Spool) error {
		for entry, err := range spool.Entries() {
			if err != nil {
				return err
			}
			for at, more := entry.Path, true; more; at, more = at.Dir(), at != item.Root {
				if _, asked := had[at]; asked {
					had[at] = true
				}
			}
		}
		return protocol.MergeFetched(l.replica.Catalog, offer.State, spool)
	})
	return had, err
}

// Offered asks for items, spools them whole, and hands them to use in the replica's turn, once
// neither side is found to have been rolled back.
func (l *Link) Offered(ctx context.Context, req wire.Request, notify api.Notify, use func(ours wire.State, offer wire.Offer, spool *protocol.Spool) error) error {
	r := l.replica
	try := func() error {
		ours, err := r.State()
		if err != nil {
			return err
		}
		req.State = &ours
		spool := r.Spool()
		defer spool.Close()
		offer, err := l.receiveOffer(ctx, req, spool)
		if err != nil {
			return err
		}
		return r.Turn(ctx, func() error {
			rolledBack, err := l.witness(offer.State, notify)
			if err == nil && (rolledBack || offer.Verdict == wire.RolledBack) {
				err = protocol.ErrStale
			}
			if err != nil {
				return err
			}
			return use(ours, offer, spool)
		})
	}
	err := protocol.ErrStale
	for i := 0; i < maxTries && errors.Is(err, protocol.ErrStale); i++ {
		err = try()
	}
	return err
}

// witness tests this replica against a peer's state. It runs in a turn.
func (l *Link) witness(peer wire.State, notify api.Notify) (bool, error) {
	rolledBack, err := protocol.Witness(l.replica.Catalog, l.replica.Author(), peer)
	if rolledBack && err == nil {
		notify(api.Event{Kind: api.Noted, Peer: l.Name, Text: "this replica has gone back in time, as after a restored backup; the edits on both sides are kept"})
	}
	return rolledBack, err
}

func (l *Link) receiveOffer(ctx context.Context, req wire.Request, spool *protocol.Spool) (offer wire.Offer, err error) {
	t, err := l.ask(ctx, req)
	if err != nil {
		return offer, err
	}
	defer t.end()
	if err := t.Receive(&offer); err != nil {
		return offer, l.failure(ctx, err)
	}
	if err := l.trouble(offer.Trouble); err != nil {
		return offer, err
	}
	if err := protocol.Validate(offer.State); err != nil {
		return offer, l.fault(err)
	}
	if offer.Verdict < wire.InStep || offer.Verdict > wire.RolledBack {
		return offer, l.fault(fmt.Errorf("verdict %d", offer.Verdict))
	}
	l.replica.Table.Met(l.Peer(), offer.State.DBVV)
	ordered, last := offer.Verdict == wire.FullComparison || offer.Verdict == wire.Repair, item.Root
	for {
		frame, err := t.ReadFrame()
		if err != nil || len(frame) == 0 {
			return offer, l.failure(ctx, err)
		}
		entry, err := item.ParseEntry(frame)
		if err == nil && ordered && last != item.Root && catalog.Compare(last, entry.Path) >= 0 {
			err = fmt.Errorf("item %.200q is out of order", entry.Path)
		}
		if err != nil {
			return offer, l.fault(err)
		}
		if err := spool.Add(entry); err != nil {
			return offer, err
		}
		last = entry.Path
	}
}

// Refresh has the peer scan.
func (l *Link) Refresh(ctx context.Context) (wire.Ack, error) {
	return l.acknowledged(ctx, wire.Request{Op: wire.OpRefresh})
}

// Push has the peer pull. Unless it is to be thorough, it answers before it installs.
func (l *Link) Push(ctx context.Context, thorough bool) (wire.Ack, error) {
	ours, err := l.replica.State()
	if err != nil {
		return wire.Ack{}, err
	}
	return l.acknowledged(ctx, wire.Request{Op: wire.OpPush, State: &ours, Thorough: thorough})
}

func (l *Link) acknowledged(ctx context.Context, req wire.Request) (ack wire.Ack, err error) {
	if err := l.call(ctx, req, &ack); err != nil {
		return ack, err
	}
	if err := l.trouble(ack.Trouble); err != nil {
		return ack, err
	}
	if err := protocol.Validate(ack.State); err != nil {
		return ack, l.fault(err)
	}
	ack.Pending = ack.Pending[:min(len(ack.Pending), maxListed)]
	for i := range ack.Pending {
		ack.Pending[i].Reason = clip(ack.Pending[i].Reason)
	}
	l.replica.Table.Met(l.Peer(), ack.State.DBVV)
	return ack, l.rescue(ctx, ack.State)
}

// rescue keeps the fetched versions that the peer has lost. It reads no item unless this replica has
// heard of an update that neither has seen.
func (l *Link) rescue(ctx context.Context, peer wire.State) error {
	if ours, err := l.replica.State(); err != nil || peer.DBVV.Includes(ours.Ahead) {
		return err
	}
	return l.replica.Update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		protocol.Rescue(tx, author, item.Author(l.Name), peer.DBVV)
		return nil
	})
}
