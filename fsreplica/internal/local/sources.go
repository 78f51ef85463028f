package local

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
)

// Source is a peer that gives contents.
type Source interface {
	install.Source
	// Text asks for a content of unknown size that is small enough to merge.
	Text(ctx context.Context, path item.Path, hash item.Hash) ([]byte, error)
	// History lists what the peer can give back.
	History(ctx context.Context, paths []item.Path) ([]Past, error)
}

// Sources is where a command gets contents: from this disk, and then from each peer that answers.
type Sources struct {
	// Peers is called only once this disk has proved not enough.
	Peers  func() []Source
	Notify event.Notify
}

// each calls try until it is done, first with nil for this disk. A peer that fails is passed over.
func (s Sources) each(ctx context.Context, try func(Source) (done bool, err error)) error {
	if done, err := try(nil); done || err != nil {
		return err
	}
	for _, peer := range s.Peers() {
		if done, err := try(peer); IsStale(err) || done && err == nil {
			return err
		}
	}
	return ctx.Err()
}

// procure brings the contents of files into history before they are made live. It says why it could
// not, for each that it could not get.
func procure(ctx context.Context, r *Replica, from Sources, files []reconcile.Side) (failed map[item.Path]reason.Reason, err error) {
	files = slices.DeleteFunc(slices.Clone(files), func(f reconcile.Side) bool { return !f.Version.Kind.IsHashed() })
	err = from.each(ctx, func(source Source) (bool, error) {
		left, err := r.Installer.inner.Procure(ctx, install.Request{Source: source, Notify: from.Notify}, files)
		if err == nil {
			failed = left
			files = slices.DeleteFunc(files, func(f reconcile.Side) bool { return failed[f.Path].None() })
		}
		return len(files) == 0, err
	})
	for path, why := range failed {
		if why.Code.NeedsPeer() {
			failed[path] = reason.Lost.Reason()
		}
	}
	return failed, err
}

// procured is procure. It returns the sides that can now be made live, and the others with their reasons.
func procured(ctx context.Context, r *Replica, from Sources, sides []reconcile.Side) (ready []reconcile.Side, left []reconcile.Left, err error) {
	failed, err := procure(ctx, r, from, sides)
	for _, side := range sides {
		if why := failed[side.Path]; why.None() {
			ready = append(ready, side)
		} else {
			left = append(left, reconcile.Left{Path: side.Path, Reason: why})
		}
	}
	return ready, left, err
}

// installUnder installs what is pending at and under req.Under, and returns what is left.
func installUnder(ctx context.Context, r *Replica, from Sources, req install.Request) (left []reconcile.Left, err error) {
	if len(req.Under) == 0 {
		return nil, nil
	}
	err = from.each(ctx, func(source Source) (done bool, err error) {
		req.Source, req.Patient, req.Notify = source, true, from.Notify
		_, failure := r.Installer.Install(ctx, req)
		left, err = leftUnder(r, req.Under)
		curable := func(l reconcile.Left) bool { return l.Reason.Code.NeedsPeer() || l.Reason.Code == reason.Changed }
		return !slices.ContainsFunc(left, curable), cmp.Or(err, failure)
	})
	return left, err
}

// leftUnder lists what is not on disk at and under paths, although it was asked for.
func leftUnder(r *Replica, paths []item.Path) (left []reconcile.Left, err error) {
	err = r.view(func(tx *catalog.Tx) {
		for _, path := range paths {
			for row := range reconcile.From(tx, path) {
				why := cmp.Or(whyNoRefill(r, tx, row), tx.Reason(row.Path))
				if why.None() && row.Path == path && row.Ignored != reconcile.ByNobody {
					why = reason.Ignored.Reason()
				}
				if !why.None() {
					left = append(left, reconcile.Left{Path: row.Path, Reason: why})
				}
			}
		}
	})
	return left, err
}
