package local

import (
	"context"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// summon asks for what has gone missing at and under path to be put back, and with all, also for what
// was never stored. It returns the live paths among them.
func summon(r *Replica, tx *catalog.Tx, path item.Path, all bool) (wanted []item.Path) {
	var refill []reconcile.Row
	for row := range reconcile.From(tx, path) {
		if !whyNoRefill(r, tx, row).None() || row.View().Lives() && tx.Meta().HasUnits && reconcile.Whole(tx, row.Path) != row.Path {
			continue
		}
		if row.Record.Missing() {
			refill = append(refill, row)
		}
		asked := all || row.Record.Missing() || row.Path == path && !row.View().Has(item.Directory) || !tx.Reason(row.Path).None()
		if asked && row.View().Lives() && row.Ignored == reconcile.ByNobody && !row.Record.Present() {
			wanted = append(wanted, row.Path)
		}
	}
	for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
		if row := tx.Get(dir); row.Record.Missing() && whyNoRefill(r, tx, row).None() {
			refill = append(refill, row)
		}
	}
	cursor := r.tree.Cursor()
	defer cursor.Close()
	// With no record, what is missing is no deletion.
	for _, row := range refill {
		if stat, _ := cursor.Stat(row.Path); row.Record.Kind == item.Unit && row.Record.Of == "" && stat.Kind == disk.Directory {
			tx.SetRecord(row.Path, reconcile.Remnant)
		} else {
			tx.SetRecord(row.Path, reconcile.Record{})
		}
		tx.Recheck(row.Path)
		tx.Recheck(row.Owner())
	}
	for _, path := range wanted {
		if r.Settings().OnDemand {
			tx.Edit(path, func(row *reconcile.Row) { row.Fetched = true })
		}
		tx.Recheck(path)
	}
	return wanted
}

// whyNoRefill says why what is missing at row must keep its record, or returns no reason.
func whyNoRefill(r *Replica, tx *catalog.Tx, row reconcile.Row) reason.Reason {
	if row.Record.Missing() && awaitsVolume(r, tx, row.Path) {
		return reason.Away.Reason()
	}
	if _, doubtful := maybeLast(r, tx, row); doubtful {
		return reason.Lost.Reason()
	}
	return reason.Reason{}
}

// awaitsVolume reports whether path is at or below a directory that waits for its volume. Were that
// refilled, the volume's old files would come back as edits.
func awaitsVolume(r *Replica, tx *catalog.Tx, path item.Path) bool {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	for ; path != item.Root; path = path.Dir() {
		if record := tx.Get(path).Record; record.Volume && record.Missing() {
			if stat, err := cursor.Stat(path); err != nil || stat.Kind == disk.Directory {
				return true
			}
		}
	}
	return false
}

// maybeLast returns the live file that is missing at row, if that may have been its last copy. Its
// deletion is taken back only once the content is here again: otherwise the version could stay live,
// with nothing to install and nothing to delete.
func maybeLast(r *Replica, tx *catalog.Tx, row reconcile.Row) (file reconcile.Side, doubtful bool) {
	if !row.Record.Missing() || !row.Record.Kind.IsHashed() {
		return file, false
	}
	v, live := tx.Get(row.Owner()).View().Find(row.Record.Content)
	// What the brake holds may be a whole folder, too much to pass through history.
	stores := func(peer roster.Member) bool {
		known := r.Table.Row(peer.Key)
		return row.Record.Withheld() && !known.OnDemand && known.Stored.Covers(v.Dot)
	}
	doubtful = live && !slices.ContainsFunc(r.Group.Peers(), stores) && !r.tree.Has(tx, row.Owner(), v)
	return reconcile.Side{Path: row.Owner(), Version: v}, doubtful
}

// recall brings into history what it can of the possibly last copies at and under paths, and says why
// it could not for the others.
func recall(ctx context.Context, r *Replica, from Sources, paths []item.Path) (map[item.Path]reason.Reason, error) {
	var files []reconcile.Side
	err := r.view(func(tx *catalog.Tx) {
		for _, path := range paths {
			for row := range reconcile.From(tx, path) {
				if file, doubtful := maybeLast(r, tx, row); doubtful {
					files = append(files, file)
				}
			}
		}
	})
	if err != nil || files == nil {
		return nil, err
	}
	return procure(ctx, r, from, files)
}
