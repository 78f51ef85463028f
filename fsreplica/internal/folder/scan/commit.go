package scan

import (
	"fmt"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

type findingKind uint8

const (
	unreadEntry   findingKind = iota // becomes one of the next three
	seenEntry                        // sight describes it
	troubledEntry                    // with no reason, the trouble is over
	vanishedEntry                    // nothing is to be recorded: it is as it was, or went while it was scanned
	unreadUnit                       // becomes seenUnit, troubledEntry or vanishedEntry
	seenUnit
	logEntry
	absentEntry
	specialEntry
	ignoredEntry
	unignoredEntry
	awayVolume
	leftoverDirectory
)

// finding is a difference between the disk and a row.
type finding struct {
	kind    findingKind
	path    item.Path
	dir     *disk.Dir
	sight   tree.Sight
	unit    *tree.UnitSight
	rules   *tree.Rules       // around a unit
	touched targets           // in a unit, what the watcher has reported; nil if that may be anything
	ignored reconcile.Ignorer // by whom; of a volume that is away, by whom it was until now
	trouble reason.Reason
	// These two are as in reconcile.Seen.
	volume, shifted bool
}

// commit flushes the files that the findings describe, and then records them. In the other order a
// power cut here could leave an update whose content exists nowhere.
func (r *run) commit(findings []finding) error {
	if len(findings) == 0 {
		return nil
	}
	if err := r.flush(findings); err != nil {
		return err
	}
	r.scanner.calm = false
	events := make([]event.Event, 0, len(findings))
	err := r.tree.Catalog.Update(func(tx *catalog.Tx) error {
		c := reconcile.Circumstances{Joining: tx.Meta().Joining, Rotten: r.rottenFiles(tx)}
		for _, f := range findings {
			if e := r.apply(tx, f, c); e.Kind != "" {
				e.Path = string(f.path)
				events = append(events, e)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, e := range events {
		r.notify(e)
	}
	return nil
}

func (r *run) flush(findings []finding) error {
	var files, dirs []string
	err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
		for _, f := range findings {
			if f.kind == seenUnit {
				files, dirs = append(files, f.unit.Files...), append(dirs, f.unit.Dirs...)
			}
			if f.kind != seenEntry {
				continue
			}
			if old := tx.Get(f.path).Record; old.Content == f.sight.Content && old.Stat.Mode == f.sight.Stat.Mode {
				continue
			}
			switch f.sight.Kind {
			case item.File:
				if files = append(files, string(f.path)); f.sight.Mark.Frames > 0 {
					files = append(files, string(f.path)+sqlite.WAL)
				}
			case item.Directory:
				dirs = append(dirs, string(f.path))
			}
			dirs = append(dirs, string(f.path.Dir()))
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := disk.Flush(r.tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the scanned files: %w", err)
	}
	return nil
}

// rottenFiles reads the damaged records once in a scan.
func (r *run) rottenFiles(tx *catalog.Tx) map[item.Hash]reconcile.Record {
	if r.rotten == nil {
		r.rotten = map[item.Hash]reconcile.Record{}
		for row := range tx.Marked(catalog.Troubled) {
			if row.Record.Damaged {
				r.rotten[row.Record.Rot] = row.Record
			}
		}
	}
	return r.rotten
}

func (r *run) apply(tx *catalog.Tx, f finding, c reconcile.Circumstances) (e event.Event) {
	switch f.kind {
	case seenEntry:
		return r.record(tx, f, c)
	case seenUnit:
		return r.recordUnit(tx, f, c)
	case logEntry:
		tx.SetRecord(f.path, reconcile.Record{})
		tx.Edit(f.path, func(row *reconcile.Row) {
			if update, stray := reconcile.LogDeletion(*row, r.tree.Roster().Outdated()); stray {
				r.author.Make(tx, row, update)
			}
		})
		tx.Unpend(f.path)
	case troubledEntry:
		if len(f.path) <= 2*item.MaxPathBytes {
			tx.Edit(f.path, func(row *reconcile.Row) { row.Trouble = f.trouble })
		}
	case specialEntry:
		tx.Edit(f.path, func(row *reconcile.Row) { row.Special, row.Trouble = true, reason.Reason{} })
		return event.Event{Kind: event.Noted, Text: "a FIFO, socket or device is not synced"}
	case absentEntry:
		markMissing(tx, pathsFrom(tx, f.path), reconcile.Gone)
	case awayVolume:
		if f.ignored != reconcile.ByNobody {
			r.unignoreUnseen(tx, f.path)
		}
		markMissing(tx, pathsFrom(tx, f.path), reconcile.Away)
	case leftoverDirectory:
		if !tx.Get(f.path).View().Lives() {
			tx.Recheck(f.path.Join(ignore.FileName))
			tx.Recheck(f.path)
		}
	case ignoredEntry:
		for _, path := range pathsFrom(tx, f.path) {
			tx.Edit(path, func(row *reconcile.Row) {
				row.Ignored, row.Trouble, row.Special, row.Record.Absence = f.ignored, reason.Reason{}, false, 0
			})
			tx.Unpend(path)
		}
	case unignoredEntry:
		unignore(tx, f)
	}
	return e
}

// record carries out what reconcile.Observe makes of an entry.
func (r *run) record(tx *catalog.Tx, f finding, c reconcile.Circumstances) event.Event {
	row, seen := tx.Get(f.path), r.tree.Seen(f.sight)
	seen.Volume, seen.Shifted = f.volume, f.shifted
	seen.Racy = seen.Kind != item.Directory && r.tree.Racy(f.sight.Stat, r.clock)
	o := reconcile.Observe(tx, row, seen, c)
	if why := reconcile.OldLog(tx, f.path, seen.Stat.Size, r.tree.Roster().Outdated()); o.Publishes() && !why.None() {
		tx.Edit(f.path, func(row *reconcile.Row) { row.Trouble = why })
		return event.Event{}
	}
	return r.enact(tx, f, o)
}

func (r *run) enact(tx *catalog.Tx, f finding, o reconcile.Observation) event.Event {
	row := tx.Get(f.path)
	old, now := row.Record, o.Record
	if o.Dismisses {
		dismissCopy(tx, r.author, row)
		old = reconcile.Record{}
	}
	if o.Beneath != 0 {
		markMissing(tx, pathsFrom(tx, f.path)[1:], o.Beneath)
	}
	if !old.Exists() || old.Kind == item.Directory && now.Kind != item.Unit {
		r.scanner.added += now.Weight()
	}
	if now.Of != old.Of {
		tx.SetRecord(f.path, now)
	}
	publishes := o.Publishes()
	tx.Edit(f.path, func(row *reconcile.Row) {
		row.Record, row.Trouble, row.Special = now, reason.Reason{}, false
		if publishes {
			r.author.Make(tx, row, o.Update)
		}
	})
	if now.Content != old.Content {
		r.tree.KeepBase(tx, f.path, now, r.author.Now())
	}
	if o.Meaning == reconcile.Retired && now.Kind != item.Directory {
		r.result.Retired = append(r.result.Retired, f.path)
	}
	if !publishes {
		if now.Content != old.Content {
			tx.Recheck(f.path)
		}
		return event.Event{}
	}
	if meta := tx.Meta(); r.scanner.since.Origin != meta.Origin {
		r.scanner.since = vv.Dot{Origin: meta.Origin, Seq: meta.DBVV.Get(meta.Origin) - 1}
	}
	// Files that are not stored here keep their directory alive, and so take the name.
	if !now.Kind.IsDir() && r.tree.Settings().OnDemand && reconcile.Occupied(tx, f.path) {
		tx.Pend(f.path, reason.Reason{})
	}
	if o.Meaning == reconcile.Added {
		return event.Event{Kind: event.Changed, Text: "added"}
	}
	r.result.Linked = r.result.Linked || f.sight.Stat.Linked
	return event.Event{Kind: event.Changed, Text: "edited"}
}

// dismissCopy settles a conflict against a copy that the user has removed, renamed or edited.
func dismissCopy(tx *catalog.Tx, author protocol.Author, copied reconcile.Row) {
	tx.SetRecord(copied.Path, reconcile.Record{})
	tx.Edit(copied.Owner(), func(owner *reconcile.Row) {
		if update, needed := reconcile.Dismissal(*owner, copied.Record.Content); needed {
			author.Make(tx, owner, update)
		}
	})
	tx.Recheck(copied.Owner())
}

func pathsFrom(tx *catalog.Tx, path item.Path) (paths []item.Path) {
	for row := range reconcile.From(tx, path) {
		paths = append(paths, row.Path)
	}
	return paths
}

// markMissing takes directories before their entries. What was on an inner volume is away in any case,
// since the top of one can vanish with it.
func markMissing(tx *catalog.Tx, paths []item.Path, absence reconcile.State) {
	var volumes []item.Path
	for _, path := range paths {
		tx.Edit(path, func(row *reconcile.Row) {
			row.Trouble, row.Special = reason.Reason{}, false
			if row.Record.Volume {
				volumes = append(volumes, path)
			}
			switch {
			case !row.Record.Exists() || row.Ignored != reconcile.ByNobody:
			case slices.ContainsFunc(volumes, path.Within):
				row.Record.Absence = reconcile.Away
			default:
				row.Record.Absence = max(row.Record.Absence, absence)
			}
		})
	}
}

// unignore forgets the records of what went missing while it was ignored, so that it is installed
// again rather than deleted. The scan comes to the entries of a directory by itself.
func unignore(tx *catalog.Tx, f finding) {
	paths := []item.Path{f.path}
	if f.sight.Stat.Kind != disk.Directory {
		paths = pathsFrom(tx, f.path)
	}
	for _, path := range paths {
		owner := tx.Get(path).Owner()
		tx.Edit(path, func(row *reconcile.Row) { row.Ignored = reconcile.ByNobody })
		if path != f.path || f.sight.Stat.Kind == disk.Absent {
			tx.SetRecord(path, reconcile.Record{})
		}
		tx.Recheck(path)
		tx.Recheck(owner)
	}
}

// unignoreUnseen is unignore for a volume that is away, whose entries the scan cannot come to. They
// keep their records for its return.
func (r *run) unignoreUnseen(tx *catalog.Tx, top item.Path) {
	rules := r.tree.Rulebook(tx)
	for _, path := range pathsFrom(tx, top) {
		row := tx.Get(path)
		by, err := rules.Match(path, row.IsDir())
		if err == nil && by == reconcile.ByNobody {
			tx.Edit(path, func(row *reconcile.Row) { row.Ignored = reconcile.ByNobody })
			tx.Recheck(path)
		}
	}
}
