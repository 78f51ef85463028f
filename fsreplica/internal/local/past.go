package local

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/history"
)

// Past is an earlier content of a path, which this member or another can give back.
type Past struct {
	catalog.Past
	On item.Author // the peer that has it; empty if it is here
	// Live is set if it is not in that peer's history, but still in its folder.
	Live bool
}

// Version returns the version that restoring it makes live.
func (p Past) Version() item.Version {
	v := item.Version{Content: p.Content, Size: p.Size, Mode: p.Mode, MTime: p.MTime, Target: p.Target}
	switch v.Kind {
	case item.Link:
		v.Size, v.MTime, v.Mode = int64(len(v.Target)), 0, 0
	case item.Unit:
		v.Size = p.Total
	}
	return v
}

// History lists what syncs displaced here at and under paths, newest first.
func (s Restorer) History(ctx context.Context, paths []item.Path) (entries []Past, err error) {
	r, scope := s.r, item.ScopeOf(paths)
	if err := r.inTurn(ctx, func() error { return r.tree.History.Refile(ctx, r.catalog, scope, r.Edges.Now()) }); err != nil {
		return nil, err
	}
	err = r.view(func(tx *catalog.Tx) {
		for _, p := range history.Displaced(tx, scope) {
			entries = append(entries, Past{Past: p})
		}
	})
	return entries, err
}

// Offer is History for a peer. It leaves out what is damaged or ignored here, and adds the files that
// are at the very paths, since the peer may have written over them and not synced yet.
func (s Restorer) Offer(ctx context.Context, paths []item.Path) (entries []Past, err error) {
	if entries, err = s.History(ctx, paths); err != nil {
		return nil, err
	}
	err = s.r.view(func(tx *catalog.Tx) {
		for _, path := range paths {
			row := tx.Get(path)
			if v, live := row.View().Find(row.Record.Content); live && v.Kind.IsHashed() && row.Record.Present() {
				p := catalog.Past{Path: path, Content: v.Content, Size: v.Size, Total: v.Size, MTime: v.MTime, Mode: v.Mode}
				entries = append(entries, Past{Past: p, Live: true})
			}
		}
		rules := s.r.tree.Rulebook(tx)
		entries = slices.DeleteFunc(entries, func(p Past) bool {
			by, err := rules.Match(p.Path, p.Kind.IsDir())
			return p.Cause == catalog.Rotten || by != reconcile.ByNobody || err != nil || p.Path.Check() != nil
		})
	})
	return entries, err
}

// GroupHistory adds to History what only peers can give back. One that fails is passed over.
func (s Restorer) GroupHistory(ctx context.Context, from Sources, paths []item.Path) (entries []Past, err error) {
	if entries, err = s.History(ctx, paths); err != nil {
		return nil, err
	}
	peers := from.Peers()
	theirs := make([][]Past, len(peers))
	parallel.Each(len(peers), func(i int) { theirs[i], _ = peers[i].History(ctx, paths) })
	type key struct {
		item.Path
		item.Content
	}
	listed := map[key]bool{}
	for _, p := range entries {
		listed[key{p.Path, p.Content}] = true
	}
	err = s.r.view(func(tx *catalog.Tx) {
		for _, p := range slices.Concat(theirs...) {
			if p.Live {
				successor, replaced := reconcile.Successor(tx.Get(p.Path), p.Hash)
				if p.Time, p.By = s.r.Edges.Now().UnixNano(), successor.Author; !replaced {
					continue
				}
			}
			if !listed[key{p.Path, p.Content}] {
				listed[key{p.Path, p.Content}], entries = true, append(entries, p)
			}
		}
	})
	slices.SortStableFunc(entries, func(a, b Past) int { return cmp.Compare(b.Time, a.Time) })
	return entries, err
}
