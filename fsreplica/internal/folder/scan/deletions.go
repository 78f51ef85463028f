package scan

import (
	"context"
	"fmt"
	"slices"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

// lookBack is how many of this replica's earlier updates are searched for the new names of missing
// files, since a scan can come to the new name before another comes to the old.
const lookBack = 1024

// Deletions turns what scans have missed into updates, except what the brake holds. If they are
// Confirmed it holds nothing.
func (s *Scanner) Deletions(ctx context.Context, author protocol.Author, notify event.Notify) error {
	confirm := s.Confirmed
	meta, err := s.Tree.Catalog.Meta()
	if err != nil || s.calm && s.held == meta.Counts.Held && !confirm {
		return err
	}
	brake := s.brake(meta, author)
	gone, unexplained, err := s.trace(ctx, brake)
	if err == nil && unexplained && s.Watcher != nil {
		// The watcher may know of the new names, and be waiting for them to come to rest.
		if renamed := item.Paths(s.Watcher.Renamed(ctx)); renamed != nil {
			if _, err = s.Scan(ctx, author, renamed, notify); err == nil {
				gone, _, err = s.trace(ctx, brake)
			}
		}
	}
	if err != nil {
		return err
	}
	s.since, s.added = vv.Dot{}, 0
	brake.Hold(gone)
	gone = slices.DeleteFunc(gone, func(m reconcile.Missing) bool { return m.Held && m.Record.Withheld() })
	due := len(gone)
	gone = s.stillGone(gone, confirm)
	if err := s.publish(author, brake, gone, notify); err != nil {
		return err
	}
	meta, err = s.Tree.Catalog.Meta()
	s.calm, s.held = len(gone) == due, meta.Counts.Held
	return err
}

func (s *Scanner) brake(meta catalog.Meta, author protocol.Author) reconcile.Brake {
	limits := s.Tree.Settings().Deletes
	return reconcile.Brake{
		Files: limits.HoldFiles, Percent: limits.HoldPercent, Recorded: meta.Counts.Recorded - s.added,
		Earlier: meta.Deleted, Now: author.Now(), Confirmed: s.Confirmed,
	}
}

// trace lists the missing entries, and finds those that have moved. It searches more widely the more
// is at stake. unexplained is set if a file that has just gone is nowhere else.
func (s *Scanner) trace(ctx context.Context, brake reconcile.Brake) (gone []reconcile.Missing, unexplained bool, err error) {
	justGone := func(m reconcile.Missing) bool { return m.Counts() && m.Record.Absence == reconcile.Gone }
	err = s.Tree.Catalog.View(func(tx *catalog.Tx) error {
		for row := range tx.Marked(catalog.Missing) {
			gone = append(gone, reconcile.MissingAt(tx, row))
		}
		tracer := reconcile.NewTracer(tx, gone, func(row reconcile.Row, was reconcile.Record) bool { return s.grewFrom(ctx, row, was) })
		own := vv.Dot{Origin: tx.Meta().Origin, Seq: tx.Meta().DBVV.Get(tx.Meta().Origin)}
		if s.since.Origin == own.Origin {
			own = s.since
			tracer.Search(tx.Log(own), true)
		}
		if slices.ContainsFunc(gone, justGone) {
			own.Seq -= min(own.Seq, lookBack)
			tracer.Search(tx.Log(own), false)
			if brake.Engages(tracer.Untraced) {
				tracer.Search(tx.Under(item.Root), false)
			}
		}
		return nil
	})
	return gone, slices.ContainsFunc(gone, justGone), err
}

// grewFrom reports whether the file at row starts with the bytes of another record.
func (s *Scanner) grewFrom(ctx context.Context, row reconcile.Row, was reconcile.Record) bool {
	cursor := s.Tree.Cursor()
	defer cursor.Close()
	dir, err := cursor.Parent(row.Path)
	if err != nil {
		return false
	}
	file, _, err := dir.OpenFile(row.Path.Name())
	if err != nil {
		return false
	}
	defer file.Close()
	hash, err := disk.HashFile(ctx, file, was.Stat.Size, nil)
	return err == nil && hash == was.Hash
}

// publish marks what is newly held, and issues the deletions of the rest.
func (s *Scanner) publish(author protocol.Author, brake reconcile.Brake, gone []reconcile.Missing, notify event.Notify) error {
	// What went together has one time, by which it is restored together.
	now := author.Now()
	author.Now = func() time.Time { return now }
	var dirs []string
	for _, m := range gone {
		dirs = append(dirs, string(m.Path.Dir()))
	}
	if err := disk.Flush(s.Tree.Root, nil, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the scanned directories: %w", err)
	}
	lately := brake.Remember(slices.DeleteFunc(slices.Clone(gone), func(m reconcile.Missing) bool { return m.Held }))
	// Deepest first, and conflict copies after their items, whose fate decides theirs.
	slices.Reverse(gone)
	slices.SortStableFunc(gone, func(a, b reconcile.Missing) int { return rank(a) - rank(b) })
	for batch := range slices.Chunk(gone, batchFindings) {
		err := s.Tree.Catalog.Update(func(tx *catalog.Tx) error {
			tx.Meta().Deleted = lately
			for _, m := range batch {
				s.conclude(tx, author, m)
			}
			return nil
		})
		if err != nil {
			return err
		}
		for _, m := range batch {
			if !m.Held {
				notify(event.Event{Kind: event.Changed, Path: string(m.Path), Text: "deleted"})
			}
		}
	}
	return nil
}

func rank(m reconcile.Missing) int {
	switch {
	case m.Held:
		return 0
	case m.Record.Of != "":
		return 2
	}
	return 1
}

func (s *Scanner) conclude(tx *catalog.Tx, author protocol.Author, m reconcile.Missing) {
	if m.Held {
		tx.Edit(m.Path, func(row *reconcile.Row) { row.Record.Absence = reconcile.Held })
		return
	}
	if copied := tx.Get(m.Path); m.Returns && m.MovedTo == "" || m.Record.Of != "" && reconcile.Returns(tx, copied) {
		tx.SetRecord(m.Path, reconcile.Record{})
		tx.Recheck(copied.Owner())
		return
	}
	if m.Record.Of != "" {
		dismissCopy(tx, author, tx.Get(m.Path))
		return
	}
	if m.MovedTo != "" && !s.Tree.Volumes.TraitsAt(m.MovedTo.Dir()).Modes {
		tx.Edit(m.MovedTo, func(row *reconcile.Row) {
			if update, needed := reconcile.CarriedMode(*row, m.Record); needed {
				row.Record.Mode = m.Record.Mode
				author.Make(tx, row, update)
			}
		})
	}
	tx.Edit(m.Path, func(row *reconcile.Row) {
		if update, needed := reconcile.Deletion(*row); needed {
			author.Make(tx, row, update)
		}
		row.Record, row.Fetched = reconcile.Record{}, m.Record.Kind != item.Directory
	})
	tx.Recheck(m.Path)
}

// stillGone leaves out what has come back since it was missed, as a file does while an editor saves.
func (s *Scanner) stillGone(gone []reconcile.Missing, confirm bool) []reconcile.Missing {
	cursor := s.Tree.Cursor()
	defer cursor.Close()
	listings := map[item.Path][]string{}
	return slices.DeleteFunc(gone, func(m reconcile.Missing) bool {
		if m.Held {
			return false
		}
		stat, err := cursor.Stat(m.Path)
		if err == nil && stat.Kind != disk.Absent && s.Tree.Volumes.TraitsAt(m.Path.Dir()).Folds {
			var spelled bool
			if spelled, err = s.spelled(m.Path, listings); err == nil && !spelled {
				return false
			}
		}
		if dir, err := cursor.Parent(m.Path); err == nil && m.Record.Repository && stat.Kind == disk.Directory {
			return tree.IsRepository(dir, m.Path.Name())
		}
		bareTop := confirm && m.Record.Withheld() && m.Record.Kind == item.Directory && stat.Kind == disk.Directory
		return err != nil || tree.KindOf(stat) != 0 && !bareTop
	})
}

// spelled reports whether path exists in just that spelling: where names fold, another would answer.
func (s *Scanner) spelled(path item.Path, listings map[item.Path][]string) (bool, error) {
	for ; path != item.Root; path = path.Dir() {
		names, listed := listings[path.Dir()]
		if !listed {
			dir, err := s.Tree.Root.Walk(string(path.Dir()))
			if err == nil {
				names, err = dir.Names()
				dir.Close()
			}
			if err != nil {
				return false, err
			}
			listings[path.Dir()] = names
		}
		if _, found := slices.BinarySearch(names, path.Name()); !found {
			return false, nil
		}
	}
	return true, nil
}
