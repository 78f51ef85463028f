package scan

import (
	"fmt"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

type findingKind uint8

const (
	unreadEntry   findingKind = iota // becomes one of the next three
	seenEntry                        // sight describes it
	troubledEntry                    // an empty trouble is one that is over
	vanishedEntry                    // it changed kind or went while it was scanned
	absentEntry
	specialEntry
	ignoredEntry
	unignoredEntry
	lostMount
	leftoverDirectory
)

// finding is a difference between the disk and a row.
type finding struct {
	kind    findingKind
	path    item.Path
	dir     *disk.Dir
	sight   tree.Sight
	mounted bool
	ignored catalog.Ignored // by whom; of a lost mount, by whom it was until now
	trouble string
	// remounted is set if the record may describe another disk than the sight does.
	remounted bool
}

// commit flushes the files that the findings describe, and then records them. In the other order a
// power cut here could leave an update whose content exists nowhere.
func (r *run) commit(findings []finding) error {
	if len(findings) == 0 {
		return nil
	}
	var files, dirs []string
	err := r.Tree.Catalog.View(func(tx *catalog.Tx) error {
		for _, f := range findings {
			if f.kind != seenEntry {
				continue
			}
			if old := tx.Get(f.path).Record; old.Content == f.sight.Content && old.Stat.Mode == f.sight.Stat.Mode {
				continue
			}
			switch f.sight.Kind {
			case item.File:
				files = append(files, string(f.path))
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
	if err := disk.Flush(r.Tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the scanned files: %w", err)
	}
	events := make([]api.Event, 0, len(findings))
	err = r.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		for _, f := range findings {
			if event := r.apply(tx, f); event.Kind != "" {
				event.Path = string(f.path)
				events = append(events, event)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, event := range events {
		r.notify(event)
	}
	return nil
}

func (r *run) apply(tx *catalog.Tx, f finding) (event api.Event) {
	switch f.kind {
	case seenEntry:
		return r.record(tx, f)
	case troubledEntry:
		if len(f.path) <= 2*item.MaxPathBytes {
			tx.Edit(f.path, func(row *catalog.Row) { row.Trouble = f.trouble })
		}
	case specialEntry:
		tx.Edit(f.path, func(row *catalog.Row) { row.Special, row.Trouble = true, "" })
		return api.Event{Kind: api.Noted, Text: "a FIFO, socket or device is not synced"}
	case absentEntry:
		markGone(tx, rowsFrom(tx, f.path), false)
	case lostMount:
		if f.ignored != catalog.ByNobody {
			r.unignoreUnseen(tx, f.path)
		}
		markGone(tx, rowsFrom(tx, f.path), true)
	case leftoverDirectory:
		if !tx.Get(f.path).View().Lives() {
			tx.Recheck(f.path.Join(ignore.FileName))
			tx.Recheck(f.path)
		}
	case ignoredEntry:
		for _, path := range rowsFrom(tx, f.path) {
			tx.Edit(path, func(row *catalog.Row) {
				row.Ignored, row.Trouble, row.Special = f.ignored, "", false
				row.Record.Gone, row.Record.Held = false, false
			})
			tx.Settle(path)
		}
	case unignoredEntry:
		unignore(tx, f)
	}
	return event
}

func rowsFrom(tx *catalog.Tx, path item.Path) (paths []item.Path) {
	for row := range tx.From(path) {
		paths = append(paths, row.Path)
	}
	return paths
}

// markGone takes directories before their entries. What was on a mounted disk is held in any case,
// since an automounter removes the mount point too.
func markGone(tx *catalog.Tx, paths []item.Path, held bool) {
	var mounts []item.Path
	for _, path := range paths {
		tx.Edit(path, func(row *catalog.Row) {
			if row.Record.Mount {
				mounts = append(mounts, path)
			}
			held := held || slices.ContainsFunc(mounts, path.Within)
			row.Trouble, row.Special = "", false
			if row.Record.Exists() && row.Ignored == catalog.ByNobody {
				row.Record.Gone, row.Record.Held = true, row.Record.Held || held
			}
		})
	}
}

// unignore forgets the records of what went missing while it was ignored, so that it is installed
// again rather than deleted. The scan comes to the entries of a directory by itself.
func unignore(tx *catalog.Tx, f finding) {
	paths := []item.Path{f.path}
	if f.sight.Stat.Kind != disk.Directory {
		paths = rowsFrom(tx, f.path)
	}
	for _, path := range paths {
		owner := tx.Get(path).Record.Of
		tx.Edit(path, func(row *catalog.Row) { row.Ignored = catalog.ByNobody })
		if path != f.path || f.sight.Stat.Kind == disk.Absent {
			tx.SetRecord(path, catalog.Record{})
		}
		if tx.Recheck(path); owner != "" {
			tx.Recheck(path.Sibling(owner))
		}
	}
}

// unignoreUnseen is unignore for a disk that is away, whose entries the scan cannot come to. They keep
// their records for its return.
func (r *run) unignoreUnseen(tx *catalog.Tx, mount item.Path) {
	rules := r.Tree.Rulebook()
	for _, path := range rowsFrom(tx, mount) {
		row := tx.Get(path)
		if by, err := rules.Match(path, row.Record.Kind == item.Directory || row.View().Has(item.Directory)); err == nil && by == catalog.ByNobody {
			tx.Edit(path, func(row *catalog.Row) { row.Ignored = catalog.ByNobody })
			tx.Recheck(path)
		}
	}
}
