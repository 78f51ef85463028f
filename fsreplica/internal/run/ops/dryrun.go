package ops

import (
	"context"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/wire"
)

// planner works out what a sync with one peer would do, by merging its tail in memory.
type planner struct {
	Call
	tx      *catalog.Tx
	peer    string
	source  wire.State
	merged  map[item.Path]item.Item // where the peer's items differ from ours
	changes []api.Change
}

func plan(ctx context.Context, c Call, link *exchange.Link, opts api.SyncOptions) ([]api.Change, error) {
	var p planner
	err := link.Offered(ctx, wire.Request{Op: wire.OpPull}, c.Tell, func(_ wire.State, offer wire.Offer, spool *protocol.Spool) error {
		return c.Catalog.View(func(tx *catalog.Tx) error {
			p = planner{Call: c, tx: tx, peer: link.Name, source: offer.State, merged: map[item.Path]item.Item{}}
			if !opts.PushOnly {
				if err := p.merge(spool, offer.Verdict == wire.FullComparison); err != nil {
					return err
				}
				p.incoming()
			}
			if !opts.PullOnly {
				p.outgoing(opts.ConfirmDeletes)
			}
			return nil
		})
	})
	slices.SortStableFunc(p.changes, func(a, b api.Change) int { return strings.Compare(a.Path, b.Path) })
	return p.changes, err
}

func (p *planner) merge(spool *protocol.Spool, full bool) error {
	pull := func(row catalog.Row, theirs item.Item) {
		p.merged[row.Path] = item.Pull(item.Side{Item: row.View(), DBVV: p.tx.Meta().DBVV}, item.Side{Item: theirs, DBVV: p.source.DBVV}, p.Author().Policy, p.Now())
	}
	for entry, err := range spool.Entries() {
		if err != nil {
			return err
		}
		pull(p.tx.Get(entry.Path), entry.Item)
	}
	if full {
		for row := range p.tx.Under(item.Root) {
			if _, listed := p.merged[row.Path]; !listed {
				pull(row, item.Item{})
			}
		}
	}
	for pending := range p.tx.Pending(item.Root, false) {
		if _, listed := p.merged[pending.Path]; !listed {
			p.merged[pending.Path] = p.tx.Get(pending.Path).View()
		}
	}
	return nil
}

func (p *planner) add(path item.Path, incoming bool, action string, size int64) {
	if !path.IsRoster() {
		p.changes = append(p.changes, api.Change{Path: string(path), Peer: p.peer, Incoming: incoming, Action: action, Size: size})
	}
}

func (p *planner) incoming() {
	rules := p.Tree.Rulebook()
	for path, after := range p.merged {
		row, ranked := p.tx.Get(path), after.Ranked()
		isDir := after.Has(item.Directory)
		if path.IsRoster() || !row.Record.Exists() && !row.Fetched && !p.Tree.Settings().Keeps(path, isDir) {
			continue
		}
		if by, _ := rules.Match(path, isDir); by != catalog.ByNobody {
			continue
		}
		switch record := row.Record; {
		case after.Conflicted() && !after.SameVersions(row.View()):
			p.add(path, true, "conflict", ranked[0].Size)
		case len(ranked) == 0 && record.Present() && record.Of == "":
			p.add(path, true, "delete", record.Stat.Size)
		case len(ranked) == 0:
		case !record.Exists():
			p.add(path, true, "add", ranked[0].Size)
		case record.Content != ranked[0].Content || record.Mode != ranked[0].Mode:
			p.add(path, true, "update", ranked[0].Size)
		}
	}
}

func (p *planner) outgoing(confirm bool) {
	for row := range protocol.Tail(p.tx, p.source.DBVV) {
		after, merged := p.merged[row.Path]
		if !merged {
			after = row.Item
		}
		if ranked := after.Ranked(); len(ranked) == 0 {
			p.add(row.Path, false, "delete", 0)
		} else if !merged || after.Conflicted() {
			p.add(row.Path, false, "update", ranked[0].Size)
		}
	}
	for row := range p.tx.Marked(catalog.Gone) {
		if confirm {
			p.add(row.Path, false, "delete", 0)
		}
	}
}
