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
	"episync/fsreplica/internal/storage/protocol"
)

// Restorer puts on this disk what a person asks for: earlier versions, and files that it lacks.
type Restorer struct{ r *Replica }

// Restored is what a restore did.
type Restored struct {
	Paths []item.Path
	Files int // those among the paths that are not directories
	Left  []reconcile.Left
}

func (d *Restored) add(path item.Path, kind item.Kind) {
	if d.Paths = append(d.Paths, path); kind != item.Directory {
		d.Files++
	}
}

// revivals returns the earlier versions that restoring paths makes live again. It asks peers only if this
// disk's history may lack the right one.
func (s Restorer) revivals(ctx context.Context, from Sources, paths []item.Path, wish reconcile.Wish) (revivals []reconcile.Side, err error) {
	var sure bool
	choose := func(entries []Past, err error) error {
		earlier := map[item.Path][]item.Version{}
		for _, p := range entries {
			if p.Cause != catalog.Rotten || wish.Version != "" {
				earlier[p.Path] = append(earlier[p.Path], p.Version())
			}
		}
		return cmp.Or(err, s.r.catalog.View(func(tx *catalog.Tx) error {
			revivals, sure = nil, true
			for _, path := range paths {
				more, err := reconcile.Revivals(tx, path, earlier[path], wish)
				if err != nil {
					sure = problem.From(err).Kind == problem.Usage
					return err
				}
				revivals, sure = append(revivals, more...), sure && (wish.Version != "" || reconcile.Undoes(tx.Get(path), more))
			}
			return nil
		}))
	}
	if err = choose(s.History(ctx, paths)); !sure && !IsStale(err) {
		err = choose(s.GroupHistory(ctx, from, paths))
	}
	return revivals, err
}

// Restore puts files back: those that are missing here, and as new updates, earlier versions.
func (s Restorer) Restore(ctx context.Context, from Sources, paths []item.Path, wish reconcile.Wish) (done Restored, err error) {
	r := s.r
	defer r.Installer.Expect()() // nothing pins what is procured until it is live
	if err := r.Scanner.Look(ctx, paths, from.Notify); err != nil {
		return done, err
	}
	revivals, err := s.revivals(ctx, from, paths, wish)
	if err != nil {
		return done, err
	}
	unrecalled, err := recall(ctx, r, from, paths)
	if err != nil {
		return done, err
	}
	if revivals, done.Left, err = procured(ctx, r, from, revivals); err != nil {
		return Restored{}, err
	}
	var restored []item.Path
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
		return Restored{}, err
	}
	uninstalled, err := installUnder(ctx, r, from, install.Request{Under: paths})
	done.Left = append(done.Left, explained(uninstalled, unrecalled)...)
	isLeft := map[item.Path]bool{}
	for _, l := range done.Left {
		isLeft[l.Path] = true
	}
	slices.Sort(restored)
	err = cmp.Or(err, r.view(func(tx *catalog.Tx) {
		for _, path := range slices.Compact(restored) {
			if !isLeft[path] {
				done.add(path, reconcile.LayoutOf(tx, tx.Get(path)).Main.Kind)
			}
		}
	}))
	return done, err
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
