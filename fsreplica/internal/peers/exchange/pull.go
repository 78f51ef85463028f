package exchange

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// maxTries bounds a pull that keeps being overtaken.
const maxTries = 8

// Pulled is what a pull brought.
type Pulled struct {
	State *wire.State // the source's; nil if there was no pull
	Items int
	Full  bool
	News  bool
}

// Lags reports whether a replica in state a has a reason to pull from one in state b.
func Lags(a, b wire.State) bool {
	return protocol.Compare(a, b, nil) != wire.InStep || protocol.RolledBack(b, a)
}

// pull merges what the peer has and this catalog lacks.
func (l *Link) pull(ctx context.Context, notify event.Notify) (pulled Pulled, err error) {
	leave, err := l.pulls.Enter(ctx, l.Peer())
	if err != nil {
		return pulled, err
	}
	defer leave()
	err = l.offered(ctx, wire.Request{Op: wire.OpPull}, notify, func(o local.Offered) error {
		news := o.Offer.Verdict != wire.InStep
		pulled = Pulled{State: &o.Offer.State, Items: o.Spool.Items, Full: news && o.Offer.Verdict != wire.Tail, News: news}
		return l.replica.Items.Merge(ctx, o)
	})
	return pulled, err
}

// Fetch merges the peer's items at and under paths into auxiliary copies, and returns which of the
// paths it had.
func (l *Link) Fetch(ctx context.Context, paths []item.Path, notify event.Notify) (had map[item.Path]bool, err error) {
	req := wire.Request{Op: wire.OpFetch}
	had, units := map[item.Path]bool{}, item.Scope{}
	for _, path := range paths {
		req.Paths, had[path] = append(req.Paths, string(path)), false
	}
	err = l.offered(ctx, req, notify, func(o local.Offered) error {
		for entry, err := range o.Spool.Entries() {
			if err != nil {
				return err
			}
			if entry.Has(item.Unit) {
				units[entry.Path] = true
			}
			for at, more := entry.Path, true; more; at, more = at.Dir(), at != item.Root {
				if _, asked := had[at]; asked {
					had[at] = true
				}
			}
		}
		return l.replica.Items.MergeFetched(ctx, o)
	})
	for _, path := range paths {
		had[path] = had[path] || units.Covers(path)
	}
	return had, err
}

// offered asks for items, spools them whole, and hands them to use. It asks again if that finds the
// answer overtaken.
func (l *Link) offered(ctx context.Context, req wire.Request, notify event.Notify, use func(local.Offered) error) error {
	try := func() (err error) {
		o := local.Offered{Peer: l.Name, Spool: l.replica.Items.Spool(), Notify: notify}
		defer o.Spool.Close()
		if o.Ours, err = l.replica.State(); err != nil {
			return err
		}
		req.State = &o.Ours
		if o.Offer, err = l.receiveOffer(ctx, req, o.Spool); err != nil {
			return err
		}
		return use(o)
	}
	err := protocol.ErrStale
	for i := 0; i < maxTries && errors.Is(err, protocol.ErrStale); i++ {
		err = try()
	}
	return err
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

// Pushing says what a pushed peer does before it answers.
type Pushing uint8

const (
	Merges   Pushing = iota
	Installs         // and tries every pending path
	Lists            // and names what it has done
)

// Push has the peer pull.
func (l *Link) Push(ctx context.Context, peer Pushing) (wire.Ack, error) {
	ours, err := l.replica.State()
	if err != nil {
		return wire.Ack{}, err
	}
	return l.acknowledged(ctx, wire.Request{Op: wire.OpPush, State: &ours, Thorough: peer >= Installs, Names: peer == Lists})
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
	for i, p := range ack.Pending {
		ack.Pending[i].Reason, ack.Pending[i].Code = clip(p.Reason), cmp.Or(clip(p.Code), string(reason.FromSentence(p.Reason).Code))
	}
	l.replica.Table.Met(l.Peer(), ack.State.DBVV)
	return ack, l.replica.Items.Rescue(ctx, l.Name, ack.State)
}
