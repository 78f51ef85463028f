package local

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/history"
	"episync/fsreplica/internal/storage/protocol"
)

// Restorer puts on this disk what a person asks for: earlier versions, and files that it lacks.
type Restorer struct{ r *Replica }

// Past is an entry of history.
type Past = catalog.Past

// History lists what syncs displaced at and under paths, newest first.
func (s Restorer) History(ctx context.Context, paths []item.Path) (entries []Past, err error) {
	r, scope := s.r, item.ScopeOf(paths)
	if err := r.inTurn(ctx, func() error { return r.tree.History.Refile(ctx, r.catalog, scope, r.Edges.Now()) }); err != nil {
		return nil, err
	}
	err = r.view(func(tx *catalog.Tx) { entries = history.Displaced(tx, scope) })
	return entries, err
}

// VersionOf returns the version that restoring an entry of history makes live.
func VersionOf(p Past) item.Version {
	v := item.Version{Content: p.Content, Size: p.Size, Mode: p.Mode, MTime: p.MTime, Target: p.Target}
	switch v.Kind {
	case item.Link:
		v.Size, v.MTime = int64(len(v.Target)), 0
	case item.Unit:
		v.Size = p.Total
	}
	return v
}

// revivals returns the earlier versions that restoring paths makes live again.
func (s Restorer) revivals(ctx context.Context, paths []item.Path, wish reconcile.Wish) (revivals []reconcile.Side, err error) {
	entries, err := s.History(ctx, paths)
	earlier := map[item.Path][]item.Version{}
	for _, p := range entries {
		if p.Cause != catalog.Rotten || wish.Version != "" {
			earlier[p.Path] = append(earlier[p.Path], VersionOf(p))
		}
	}
	return revivals, cmp.Or(err, s.r.catalog.View(func(tx *catalog.Tx) error {
		for _, path := range paths {
			more, err := reconcile.Revivals(tx, path, earlier[path], wish)
			if err != nil {
				return err
			}
			revivals = append(revivals, more...)
		}
		return nil
	}))
}

// Restore puts files back: those that are missing here, and as new updates, earlier versions.
func (s Restorer) Restore(ctx context.Context, from Sources, paths []item.Path, wish reconcile.Wish) (restored []item.Path, left []reconcile.Left, err error) {
	r := s.r
	defer r.Installer.Expect()() // nothing pins what is procured until it is live
	if err := r.Scanner.Look(ctx, paths, from.Notify); err != nil {
		return nil, nil, err
	}
	revivals, err := s.revivals(ctx, paths, wish)
	if err != nil {
		return nil, nil, err
	}
	unrecalled, err := recall(ctx, r, from, paths)
	if err != nil {
		return nil, nil, err
	}
	failed, err := procure(ctx, r, from, revivals)
	if err != nil {
		return nil, nil, err
	}
	revivals = slices.DeleteFunc(revivals, func(f reconcile.Side) bool {
		if why := failed[f.Path]; !why.None() {
			left = append(left, reconcile.Left{Path: f.Path, Reason: why})
		}
		return !failed[f.Path].None()
	})
	err = r.update(ctx, func(tx *catalog.Tx, author protocol.Author) error {
		for _, f := range revivals {
			tx.Edit(f.Path, func(row *reconcile.Row) {
				author.Make(tx, row, reconcile.Update{Version: f.Version, Replaces: row.View().Had(row.Record.Content)})
			})
			restored = append(restored, f.Path)
		}
		for _, path := range paths {
			restored = append(restored, summon(r, tx, path, false)...)
		}
		for _, f := range revivals {
			if f.Version.Kind != item.Directory {
				summon(r, tx, f.Path, true)
			}
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	uninstalled, err := installUnder(ctx, r, from, paths, false)
	left = append(left, explained(uninstalled, unrecalled)...)
	isLeft := map[item.Path]bool{}
	for _, l := range left {
		isLeft[l.Path] = true
	}
	slices.Sort(restored)
	return slices.DeleteFunc(slices.Compact(restored), func(path item.Path) bool { return isLeft[path] }), left, err
}

// explained gives each path whose content is not here the reason why it could not be recalled.
func explained(left []reconcile.Left, unrecalled map[item.Path]reason.Reason) []reconcile.Left {
	for i, l := range left {
		if l.Reason.Code == reason.Lost {
			left[i].Reason = cmp.Or(unrecalled[l.Path], l.Reason)
		}
	}
	return left
}

// Fetched is what a fetch did for one path.
type Fetched struct {
	Source int // the first of the peers that gave a file
	Files  int
	Bytes  int64
	Left   []reconcile.Left
}

// Fetch installs what lives at and under path, stored here until now or not, from one peer after
// another. name is that of the first.
func (s Restorer) Fetch(ctx context.Context, path item.Path, peers []Source, name string, notify event.Notify) (fetched Fetched, err error) {
	r, paths := s.r, []item.Path{path}
	unrecalled, err := recall(ctx, r, Sources{Peers: func() []Source { return peers }, Notify: notify}, paths)
	if err != nil {
		return fetched, err
	}
	err = r.update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
		if !reconcile.Lives(tx, path) {
			return problem.New(problem.Failed, "`episync restore` puts it back", "%q was deleted after the version that %s has", path, name)
		}
		summon(r, tx, path, true)
		return nil
	})
	if err != nil {
		return fetched, err
	}
	var failure error
	for i, peer := range peers {
		done, err := r.Installer.Install(ctx, install.Request{Source: peer, Under: paths, Patient: true, Notify: notify})
		if fetched.Files == 0 && done.Files > 0 {
			fetched.Source = i
		}
		fetched.Files, fetched.Bytes, failure = fetched.Files+done.Files, fetched.Bytes+done.Bytes, cmp.Or(failure, err)
		left, err := leftUnder(r, paths)
		if fetched.Left = explained(left, unrecalled); err != nil || len(left) == 0 {
			return fetched, err
		}
	}
	return fetched, failure
}
