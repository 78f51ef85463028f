package local

import (
	"cmp"
	"context"
	"os"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/scan"
	"episync/fsreplica/internal/folder/watch"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

// Scanner decides where and when to scan. All of it belongs to the turn.
type Scanner struct {
	replica *Replica
	scanner scan.Scanner
	watcher *watch.Watcher
	// owesAll is set while the watcher's reports may not cover every change.
	owesAll bool
}

// Watch starts a watcher, which spares later scans the walk. It comes before any other use.
func (s *Scanner) Watch(ctx context.Context) (w *watch.Watcher, err error) {
	err = s.replica.Turn(ctx, func() error {
		cookies := s.replica.Home.Path("cookies")
		if err := os.MkdirAll(cookies, 0o700); err != nil {
			return err
		}
		if w, err = watch.Start(s.replica.Home.Folder(), cookies); err == nil {
			s.watcher, s.scanner.Watcher, s.owesAll = w, w, true
		}
		return err
	})
	return w, err
}

func (s *Scanner) unwatch() {
	if s.watcher != nil {
		s.watcher.Close()
	}
}

// Refresh makes updates of every change made before the call. With confirm the brake holds nothing.
func (s *Scanner) Refresh(ctx context.Context, confirm bool, notify api.Notify) error {
	return s.catchUp(ctx, confirm, notify, func() (watch.Changes, error) {
		if s.watcher == nil {
			return watch.Changes{All: true}, nil
		}
		changes := s.watcher.Barrier(ctx)
		// No event says that a path which could not be read now can.
		err := s.replica.Catalog.View(func(tx *catalog.Tx) error {
			for row := range tx.Marked(catalog.Troubled) {
				changes.Paths = append(changes.Paths, string(row.Path))
			}
			return nil
		})
		return changes, err
	})
}

// Notice makes updates of the changes that the watcher has seen come to rest, or with all, of every
// change that a walk finds.
func (s *Scanner) Notice(ctx context.Context, all bool, notify api.Notify) error {
	return s.catchUp(ctx, false, notify, func() (changes watch.Changes, _ error) {
		if s.watcher != nil {
			changes = s.watcher.Settled()
		}
		changes.All = changes.All || all
		return changes, nil
	})
}

func (s *Scanner) catchUp(ctx context.Context, confirm bool, notify api.Notify, take func() (watch.Changes, error)) error {
	r := s.replica
	return r.Turn(ctx, func() error {
		changes, err := take()
		all := changes.All || s.owesAll
		if s.owesAll = true; err != nil {
			return err
		}
		if ready, err := s.ready(); !ready {
			return err
		}
		paths := []item.Path{item.Root}
		if !all {
			paths = paths[:0]
			for _, path := range changes.Paths {
				paths = append(paths, item.Path(path))
			}
		}
		defer r.Moved.Ring()
		if len(paths) > 0 {
			result, err := s.scanner.Scan(ctx, r.Author(), paths, notify)
			if err == nil && result.Linked && !all {
				_, err = s.scanner.Scan(ctx, r.Author(), []item.Path{item.Root}, notify)
			}
			if err != nil {
				return err
			}
		}
		s.owesAll = false
		if err := r.inPlace(); err != nil {
			return err
		}
		if err := s.scanner.Deletions(r.Author(), confirm, notify); err != nil || !all {
			return err
		}
		return r.restock()
	})
}

// ready reports whether the tree may be scanned. A joining replica pulls first, if it has anyone to
// pull from.
func (s *Scanner) ready() (bool, error) {
	r := s.replica
	meta, err := r.Catalog.Meta()
	if err != nil || meta.Joining && len(r.Group.Peers()) > 0 {
		return false, err
	}
	if meta.Joining {
		err = r.Catalog.Update(func(tx *catalog.Tx) error { tx.Meta().Joining = false; return nil })
	}
	if err == nil {
		err = r.Group.enrol()
	}
	return err == nil, err
}

// Look scans just these paths. What it finds missing is not yet a deletion: the brake needs to see
// the whole folder.
func (s *Scanner) Look(ctx context.Context, paths []item.Path, notify api.Notify) error {
	r := s.replica
	return r.Turn(ctx, func() error {
		if ready, err := s.ready(); !ready || len(paths) == 0 {
			return err
		}
		defer r.Moved.Ring()
		_, err := s.scanner.Scan(ctx, r.Author(), paths, notify)
		return err
	})
}

// adopt scans a joining folder. The join is over unless entries wait for their ignore files, or in
// any case if this is the last try.
func (s *Scanner) adopt(ctx context.Context, last bool, notify api.Notify) (retired []item.Path, over bool, err error) {
	r := s.replica
	err = r.Turn(ctx, func() error {
		meta, err := r.Catalog.Meta()
		if over = !meta.Joining; err != nil || over {
			return err
		}
		result, err := s.scanner.Scan(ctx, r.Author(), []item.Path{item.Root}, notify)
		if retired, over = result.Retired, last || !result.Withheld; err != nil || !over {
			return err
		}
		if err := r.Catalog.Update(func(tx *catalog.Tx) error { tx.Meta().Joining = false; return nil }); err != nil {
			return err
		}
		return cmp.Or(r.restock(), r.Group.enrol())
	})
	return retired, over, err
}
