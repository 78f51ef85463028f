package local

import (
	"cmp"
	"context"
	"os"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/scan"
	"episync/fsreplica/internal/folder/watch"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

const (
	restockBatch = 8192
	// patience is how long a glance waits for another scan to end.
	patience = 2 * time.Second
)

// Scanner decides where and when to scan.
type Scanner struct {
	replica *Replica
	// walking is held from before the turn, by a scan that may give way to other work. Another such
	// scan could not vouch for the changes that this one has taken from the watcher.
	walking chan struct{}

	// The rest belongs to the turn.
	scanner scan.Scanner
	watcher *watch.Watcher
	// owesAll is set while the watcher's reports may not cover every change.
	owesAll bool
}

// Watch starts a watcher, which spares later scans the walk. It comes before any other use.
func (s *Scanner) Watch(ctx context.Context) (w *watch.Watcher, err error) {
	err = s.replica.inTurn(ctx, func() error {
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
func (s *Scanner) Refresh(ctx context.Context, confirm bool, notify event.Notify) error {
	return s.follow(ctx, confirm, notify, func() (watch.Changes, error) {
		if s.watcher == nil {
			return watch.Changes{All: true}, nil
		}
		changes := s.watcher.Barrier(ctx)
		troubled, err := s.troubled(confirm)
		changes.Paths = append(changes.Paths, troubled...)
		return changes, err
	})
}

// Glance is Refresh and then Tidy, unless a long scan is under way. It reports whether it did them.
func (s *Scanner) Glance(ctx context.Context, notify event.Notify) (fresh bool, err error) {
	select {
	case s.walking <- struct{}{}:
		<-s.walking
	case <-time.After(patience):
		return false, nil
	case <-ctx.Done():
	}
	if err := s.Refresh(ctx, false, notify); err != nil {
		return false, err
	}
	return true, s.replica.Tidy(ctx)
}

// Notice makes updates of the changes that the watcher has seen come to rest, or with all, of every
// change that a walk finds.
func (s *Scanner) Notice(ctx context.Context, all bool, notify event.Notify) error {
	return s.follow(ctx, false, notify, func() (changes watch.Changes, _ error) {
		if s.watcher != nil {
			changes = s.watcher.Settled()
		}
		changes.All = changes.All || all
		return changes, nil
	})
}

// Retry looks again at the paths that could not be read. No event says that they now can.
func (s *Scanner) Retry(ctx context.Context, notify event.Notify) error {
	troubled, err := s.troubled(false)
	if err != nil || troubled == nil {
		return err
	}
	return s.follow(ctx, false, notify, func() (watch.Changes, error) { return watch.Changes{Paths: troubled}, nil })
}

// troubled lists the paths that could not be read, and if asked, the units whose changes are held.
func (s *Scanner) troubled(heldUnits bool) (paths []string, err error) {
	err = s.replica.view(func(tx *catalog.Tx) {
		for row := range tx.Marked(catalog.Troubled) {
			if !row.Trouble.None() {
				paths = append(paths, string(row.Path))
			}
		}
		if !heldUnits {
			return
		}
		for row := range tx.Marked(catalog.Missing) {
			if row.Record.Kind == item.Unit {
				paths = append(paths, string(row.Path))
			}
		}
	})
	return paths, err
}

// walk runs a scan that may give way to other work.
func (s *Scanner) walk(ctx context.Context, work func() error) error {
	select {
	case s.walking <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-s.walking }()
	return s.replica.inTurn(ctx, work)
}

// follow scans the changes that take returns, and then puts what is missing before the brake.
func (s *Scanner) follow(ctx context.Context, confirm bool, notify event.Notify, take func() (watch.Changes, error)) error {
	r := s.replica
	return s.walk(ctx, func() error {
		changes, err := take()
		ready := false
		if err == nil {
			ready, err = s.ready()
		}
		all := changes.All || s.owesAll
		if s.owesAll = !ready; !ready {
			return err
		}
		defer r.Moved.Ring()
		defer func() { s.scanner.Confirmed = false }()
		s.scanner.Confirmed = confirm
		revision := r.Revision()
		if err = s.scan(ctx, item.Paths(changes.Paths), all, notify); err == nil && r.Revision() != revision {
			err = r.Edges.Trace("scan: recorded")
		}
		if err != nil {
			s.owesAll = true
			return err
		}
		if err := r.inPlace(); err != nil {
			return err
		}
		if err := s.scanner.Deletions(ctx, r.author(), notify); err != nil || !all {
			return err
		}
		return s.restock()
	})
}

func (s *Scanner) scan(ctx context.Context, paths []item.Path, all bool, notify event.Notify) error {
	if all {
		paths = []item.Path{item.Root}
	} else if paths == nil {
		return nil
	}
	result, err := s.scanner.ScanSharing(ctx, s.replica.author(), paths, &s.replica.turn, notify)
	if err == nil && result.Linked && !all {
		return s.scan(ctx, nil, true, notify)
	}
	return err
}

// ready reports whether the tree may be scanned. A joining replica pulls first, if it has anyone to
// pull from.
func (s *Scanner) ready() (bool, error) {
	r := s.replica
	meta, err := r.catalog.Meta()
	if err != nil || meta.Joining && len(r.Group.Peers()) > 0 {
		return false, err
	}
	if meta.Joining {
		err = r.catalog.Update(func(tx *catalog.Tx) error { tx.Meta().Joining = false; return nil })
	}
	if err == nil {
		err = r.Group.enrol()
	}
	return err == nil, err
}

// Look scans just these paths. What it finds missing is not yet a deletion: the brake needs to see
// the whole folder.
func (s *Scanner) Look(ctx context.Context, paths []item.Path, notify event.Notify) error {
	r := s.replica
	return r.inTurn(ctx, func() error {
		if ready, err := s.ready(); !ready || len(paths) == 0 {
			return err
		}
		defer r.Moved.Ring()
		_, err := s.scanner.Scan(ctx, r.author(), paths, notify)
		return err
	})
}

// changeOver looks again at the directories that are waiting to become units, once the folder can have any.
func (s *Scanner) changeOver(ctx context.Context, notify event.Notify) error {
	r, loose := s.replica, s.scanner.Loose.List()
	if loose == nil || r.OldestVersion() < wire.UnitsVersion && !r.Group.Roster().AllowsUnits() {
		return nil
	}
	return s.Look(ctx, loose, notify)
}

// adopt scans a joining folder. The join is over unless entries wait for their ignore files, or in
// any case if this is the last try.
func (s *Scanner) adopt(ctx context.Context, last bool, notify event.Notify) (retired []item.Path, over bool, err error) {
	r := s.replica
	err = s.walk(ctx, func() error {
		meta, err := r.catalog.Meta()
		if over = !meta.Joining; err != nil || over {
			return err
		}
		result, err := s.scanner.ScanSharing(ctx, r.author(), []item.Path{item.Root}, &r.turn, notify)
		if retired, over = result.Retired, last || !result.Withheld; err != nil || !over {
			return err
		}
		if err := r.catalog.Update(func(tx *catalog.Tx) error { tx.Meta().Joining = false; return nil }); err != nil {
			return err
		}
		return cmp.Or(s.restock(), r.Group.enrol())
	})
	return retired, over, err
}

// restock looks at every path again if the settings that decide what is stored have changed. It
// runs in a turn.
func (s *Scanner) restock() error {
	r := s.replica
	storing := r.Settings().Storing()
	for after, more := "", true; more; {
		err := r.catalog.Update(func(tx *catalog.Tx) error {
			if more = false; tx.Meta().Storing == storing {
				return nil
			}
			var rows []reconcile.Row
			for row := range tx.RowsAfter(after) {
				if more = len(rows) == restockBatch; more {
					break
				}
				rows, after = append(rows, row), catalog.Key(row.Path)
			}
			for _, row := range rows {
				// What is not to be stored here must not be listed as pending.
				if row.Record.Exists() || tx.IsPending(row.Path) || r.Settings().Keeps(row.Path, row.IsDir()) {
					tx.Recheck(row.Path)
				}
				if row.Record.Present() {
					r.tree.KeepBase(tx, row.Path, row.Record, r.Edges.Now())
				}
			}
			if !more {
				tx.Meta().Storing = storing
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
