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
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

// missing is a Gone row.
type missing struct {
	path      item.Path
	content   item.Content
	copied    bool // a conflict copy
	counts    bool // against the brake: a live file that has not moved
	moved     bool
	to        item.Path // where it has moved
	mount     bool
	held, was bool // held now, and before
}

// Deletions turns what scans found Gone into updates, except what the brake holds. With confirm it
// holds nothing.
func (s *Scanner) Deletions(author protocol.Author, confirm bool, notify api.Notify) error {
	var gone []missing
	var meta catalog.Meta
	err := s.Tree.Catalog.View(func(tx *catalog.Tx) error {
		meta, gone = *tx.Meta(), s.survey(tx)
		return nil
	})
	if err != nil {
		return err
	}
	now, recorded := author.Now(), meta.Counts.Recorded-s.added
	s.since, s.added = vv.Dot{}, 0
	earlier := recent(meta.Deleted, now)
	if confirm {
		earlier = nil
	}
	var counted, freed int64
	for _, g := range gone {
		if g.counts {
			counted++
		}
	}
	hold(gone, !confirm && brakes(s.Tree.Settings().Deletes, earlier, counted, recorded), confirm)
	gone = slices.DeleteFunc(gone, func(g missing) bool { return g.held && g.was })
	if gone = s.stillGone(gone, confirm); len(gone) == 0 {
		return nil
	}
	var dirs []string
	for _, g := range gone {
		if dirs = append(dirs, string(g.path.Dir())); g.counts && !g.held && !confirm {
			freed++
		}
	}
	if err := disk.Flush(s.Tree.Root, nil, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the scanned directories: %w", err)
	}
	if freed > 0 {
		earlier = noted(earlier, freed, recorded, now)
	}
	// Deepest first, and conflict copies after their items, whose fate decides theirs.
	slices.Reverse(gone)
	slices.SortStableFunc(gone, func(a, b missing) int { return rank(a) - rank(b) })
	for batch := range slices.Chunk(gone, batchFindings) {
		err := s.Tree.Catalog.Update(func(tx *catalog.Tx) error {
			tx.Meta().Deleted = earlier
			for _, g := range batch {
				if g.moved && !s.Tree.TraitsAt(g.to.Dir()).Modes {
					carryMode(tx, author, g)
				}
				remove(tx, author, g)
			}
			return nil
		})
		if err != nil {
			return err
		}
		for _, g := range batch {
			if !g.held {
				notify(api.Event{Kind: api.Changed, Path: string(g.path), Text: "deleted"})
			}
		}
	}
	return nil
}

func rank(g missing) int {
	switch {
	case g.held:
		return 0
	case g.copied:
		return 2
	}
	return 1
}

// survey lists the Gone rows. Each new file with the same hash proves one move.
func (s *Scanner) survey(tx *catalog.Tx) (gone []missing) {
	arrived := map[item.Content][]item.Path{}
	for row := range tx.Marked(catalog.Gone) {
		r := row.Record
		counts := r.Kind != item.Directory && r.Of == "" && row.View().Lives()
		gone = append(gone, missing{path: row.Path, content: r.Content, copied: r.Of != "", counts: counts, mount: r.Mount, was: r.Held})
		arrived[r.Content] = nil
	}
	if len(gone) == 0 || s.since.Origin == 0 {
		return gone
	}
	for row := range tx.Log(s.since) {
		if paths, wanted := arrived[row.Record.Content]; wanted && row.Record.Present() {
			arrived[row.Record.Content] = append(paths, row.Path)
		}
	}
	for i, g := range gone {
		if paths := arrived[g.content]; g.counts && len(paths) > 0 {
			arrived[g.content] = paths[1:]
			gone[i].counts, gone[i].moved, gone[i].to = false, true, paths[0]
		}
	}
	return gone
}

// hold marks what stays held. A hold lasts until it is confirmed, and takes with it the directories
// above, and their ignore files.
func hold(gone []missing, braking, confirm bool) {
	above := map[item.Path]bool{}
	for i, g := range gone {
		if gone[i].held = !confirm && !g.moved && (g.was || braking); gone[i].held && g.content.Kind != item.Directory {
			for dir := g.path.Dir(); dir != item.Root && !above[dir]; dir = dir.Dir() {
				above[dir] = true
			}
		}
	}
	// No one is told of directories that are held alone. A mount point whose files moved was not lost.
	anything := slices.ContainsFunc(gone, func(g missing) bool {
		movedOut := func(f missing) bool { return f.moved && f.path.Within(g.path) }
		return g.held && (g.content.Kind != item.Directory || g.mount && !slices.ContainsFunc(gone, movedOut))
	})
	for i, g := range gone {
		gone[i].held = g.held && anything
		if above[g.path] || g.path.Name() == ignore.FileName && above[g.path.Dir()] && !g.moved {
			gone[i].held = true
		}
	}
}

// stillGone leaves out what has come back since it was missed, as a file does while an editor saves.
func (s *Scanner) stillGone(gone []missing, confirm bool) []missing {
	cursor := s.Tree.Cursor()
	defer cursor.Close()
	listings := map[item.Path][]string{}
	return slices.DeleteFunc(gone, func(g missing) bool {
		if g.held {
			return false
		}
		stat, err := cursor.Stat(g.path)
		if err == nil && stat.Kind != disk.Absent && s.Tree.TraitsAt(g.path.Dir()).Folds {
			var spelled bool
			if spelled, err = s.spelled(g.path, listings); err == nil && !spelled {
				return false
			}
		}
		bareMountPoint := confirm && g.was && g.content.Kind == item.Directory && stat.Kind == disk.Directory
		return err != nil || tree.KindOf(stat) != 0 && !bareMountPoint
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

// carryMode gives a moved file the mode that it had, where the disk could not bring that along.
func carryMode(tx *catalog.Tx, author protocol.Author, g missing) {
	mode := tx.Get(g.path).Record.Mode
	tx.Edit(g.to, func(row *catalog.Row) {
		if v, live := row.View().Find(g.content); live && v.Mode == plainFileMode && mode != v.Mode {
			v.Mode, row.Record.Mode = mode, mode
			author.Issue(tx, row, author.Draft(v), row.View().Had(g.content))
		}
	})
}

func remove(tx *catalog.Tx, author protocol.Author, g missing) {
	switch {
	case g.held:
		tx.Edit(g.path, func(row *catalog.Row) { row.Record.Held = true })
		return
	case g.copied:
		dismissCopy(tx, author, tx.Get(g.path))
		return
	}
	tx.Edit(g.path, func(row *catalog.Row) {
		view, record := row.View(), row.Record
		removed, live := view.Find(record.Content)
		if !live && record.Kind == item.File {
			removed = item.Version{Content: record.Content, Size: record.Stat.Size, Mode: record.Mode, MTime: record.Stat.MTime}
		}
		// A deletion of what a peer has edited since is issued too, to be listed as a conflict.
		if live || record.Kind == item.File && view.Lives() {
			author.Issue(tx, row, author.DraftDeletion(removed), view.Had(record.Content))
		}
		row.Record, row.Fetched = catalog.Record{}, record.Kind != item.Directory
	})
	tx.Recheck(g.path)
}
