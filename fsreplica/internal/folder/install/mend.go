package install

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
)

// mendUnits puts back together the units that a crash has left torn.
func (in *Installer) mendUnits() error {
	var torn map[item.Path][]byte
	if err := in.Tree.Catalog.View(func(tx *catalog.Tx) error { torn = tx.Torn(); return nil }); err != nil {
		return err
	}
	for _, top := range slices.Sorted(maps.Keys(torn)) {
		if err := in.mend(top, false); err != nil {
			return err
		}
	}
	return nil
}

// mend undoes the unfinished install of the unit at top, with what that displaced into history. It
// runs in a turn. If it cannot, the unit stays torn: it is not scanned, and the next turn tries again.
func (in *Installer) mend(top item.Path, failed bool) error {
	r := in.newRun(context.Background(), Request{Notify: edges.Silent})
	var before, after unit.Manifest
	var layout unit.Layout
	var reachable bool
	err := in.Tree.Catalog.View(func(tx *catalog.Tx) (err error) {
		row, volume := tx.Get(top), reconcile.VolumeOf(tx, top)
		reachable = volume == item.Root || in.Tree.Volumes.Here(volume) && !slices.Contains(tx.Awaited(), volume)
		layout = unit.LayoutOf(row.Owner().Name(), in.Tree.Manifest(tx, row))
		if before, after, err = unit.LoadChanges(tx.Torn()[top]); err != nil {
			return fmt.Errorf("%w: the changes to %q: %v", catalog.ErrDamaged, top, err)
		}
		return nil
	})
	if err != nil || !reachable {
		return err
	}
	var have, want unit.Manifest
	found, unreadable := r.find(top, before, after)
	if have, want = layout.Undo(before, after, found, failed); item.Reserved(top.Name()) {
		var sight tree.UnitSight
		if sight, unreadable = in.Tree.LookAtUnit(r.ctx, tree.UnitLook{Top: top}); tree.Missing(unreadable) {
			unreadable = nil
		}
		have, want = sight.Manifest, nil
	}
	if unreadable != nil {
		return nil
	}
	if undone, err := r.undo(top, layout.Changes(have, want)); !undone {
		return err
	}
	removal := before.Find(item.Root).Record.Exists() && len(after) == 0
	left, unreadable := r.find(top, before, after)
	if unreadable != nil {
		return nil
	}
	return in.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		if !item.Reserved(top.Name()) && !removal && !layout.Agree(before, left, unit.Counts) {
			tx.Edit(top, func(row *reconcile.Row) { row.Record = row.Disowned() })
		}
		// A removal that came to its end is no deletion.
		if removal && len(found) == 0 {
			tx.SetRecord(top, reconcile.Record{})
		}
		tx.SetTorn(top, nil)
		return nil
	})
}

// find reads what is now at the paths that an install was to change.
func (r *run) find(top item.Path, before, after unit.Manifest) (found unit.Manifest, err error) {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	for old, new := range before.Beside(after) {
		path := unit.Within(top, old.Path)
		dir, err := cursor.Parent(path)
		var sight tree.Sight
		if err == nil {
			sight, err = look(dir, path.Name())
		}
		if err != nil && !tree.Missing(err) && !badName(err) {
			return nil, err
		}
		// On a disk that folds names, what answers may be another entry.
		if err == nil && sight.Kind != 0 && (old.Record.Exists() || !r.in.isTwin(dir, path.Name(), sight.Stat)) {
			seen := r.tree.Seen(sight)
			seen.Racy, new.Record = seen.Kind != item.Directory, reconcile.Record{}
			found = append(found, unit.Layout{}.Observe(new, seen))
		}
	}
	return found, nil
}

// undo applies changes from what is on this disk. One whose content is not in history was never made:
// it is the user who removed that file.
func (r *run) undo(top item.Path, changes []unit.Change) (undone bool, err error) {
	b := &batch{}
	defer func() { r.discard(b) }()
	if err := r.tree.Catalog.View(func(tx *catalog.Tx) error { b.needs = r.innerNeeds(tx, top, top, changes); return nil }); err != nil {
		return false, err
	}
	if r.stage(b) != nil || r.flushStaged(b) != nil || slices.ContainsFunc(b.needs, func(n *need) bool { return !n.staged() && n.why.Code != reason.Missing }) {
		return false, nil
	}
	tasks, _ := r.innerTasks(top, changes, b)
	failure, err := r.applyInner(top, tasks, false)
	return failure == nil && err == nil, err
}
