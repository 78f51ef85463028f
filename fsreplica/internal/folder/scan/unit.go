package scan

import (
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
)

// isUnit reports whether the directory at row is to be looked at as a unit.
func (r *run) isUnit(j *job, row reconcile.Row) bool {
	isRepository := tree.IsRepository(j.dir, row.Path.Name())
	named := r.units.Match(row.Path, isRepository)
	switch {
	case row.IsUnit() || reconcile.IsUnitCopy(j.tx, row.Path):
		return named || !unit.Dissolves(j.tx, row, isRepository)
	case !named:
		return false
	case (j.tx.Meta().HasUnits || r.tree.Roster().AllowsUnits()) && unit.Ready(j.tx, row, r.tree.Settings()):
		return true
	}
	r.scanner.Loose.add(row.Path)
	return false
}

// readUnit looks at a unit. One that keeps changing is left for a later scan.
func (r *run) readUnit(f *finding) {
	look := tree.UnitLook{Top: f.path, Rules: f.rules, Brisk: f.touched != nil, Touched: item.ScopeOf(f.touched.paths(item.Root))}
	if r.scanner.Watcher != nil {
		look.Watch = r.scanner.Watcher.Add
	}
	var row reconcile.Row
	err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
		row = tx.Get(f.path)
		if look.Name, look.Last = row.Owner().Name(), r.tree.Manifest(tx, row); look.Last != nil {
			look.Identity = row.Record.Hash
		} else {
			look.Last = unit.FromRecords(tx, f.path)
		}
		return nil
	})
	var sight tree.UnitSight
	if err == nil {
		sight, err = r.tree.LookAtUnit(r.ctx, look)
	}
	if reason.Of(err).Code == reason.Changing {
		sight, err = r.tree.LookAtUnit(r.ctx, look)
	}
	switch {
	case tree.Missing(err):
		f.kind = vanishedEntry
	case err != nil:
		f.kind, f.trouble = troubledEntry, reason.Of(err)
	case sight.Same && row.Record.Edition != 0 && row.Record.Present() && row.Trouble.None():
		f.kind = vanishedEntry
	default:
		f.kind, f.unit = seenUnit, &sight
		r.meter.Add(sight.Record.Files, 0)
	}
}

// recordUnit carries out what unit.Judge, and then reconcile.Observe, make of a unit.
func (r *run) recordUnit(tx *catalog.Tx, f finding, c reconcile.Circumstances) event.Event {
	row, sight := tx.Get(f.path), f.unit
	brake := r.scanner.brake(*tx.Meta(), r.author)
	verdict := unit.Judge(tx, row, unit.Sighting{
		Last: r.tree.Manifest(tx, row), Now: sight.Manifest, Identity: sight.Record.Hash, Layout: sight.Layout,
		Self: r.author.Name, Keeper: r.tree.Settings(), Brake: brake,
	})
	if verdict.Absence != 0 || !verdict.Trouble.None() {
		tx.Edit(f.path, func(row *reconcile.Row) {
			row.Record.Absence, row.Trouble = max(row.Record.Absence, verdict.Absence), verdict.Trouble
		})
		return event.Event{}
	}
	if verdict.Lacks {
		sight.Manifest[0].Lacks, sight.Record.Damaged = true, true
	}
	if verdict.Lost > 0 {
		tx.Meta().Deleted = brake.RememberFiles(verdict.Lost)
	}
	seen := r.tree.Seen(f.sight)
	seen.Lent = sight.Record.Stat.Mode &^ sight.Record.Mode
	seen.Content, seen.Stat, seen.Shifted, seen.Remains = sight.Record.Content, sight.Record.Stat, f.shifted, verdict.Remains
	o := reconcile.Observe(tx, row, seen, c)
	o.Record.Files, o.Record.Repository, o.Record.Damaged = sight.Record.Files, sight.Record.Repository, sight.Record.Damaged
	if row.Record.Kind != item.Unit {
		r.absorb(tx, f.path, sight.Manifest)
	}
	e := r.enact(tx, f, o)
	r.tree.SetUnit(tx, f.path, o.Record, sight.Manifest)
	return e
}

// absorb ends the syncing of a new unit's entries one by one. It has no effect on any disk.
func (r *run) absorb(tx *catalog.Tx, top item.Path, m unit.Manifest) {
	paths := pathsFrom(tx, top)[1:]
	for _, path := range paths {
		if update, needed := unit.Absorption(tx, tx.Get(path), m.Find(path[len(top)+1:]).Record.Content); needed {
			tx.Edit(path, func(row *reconcile.Row) { r.author.Make(tx, row, update) })
		}
	}
	for _, path := range paths {
		tx.Edit(path, func(row *reconcile.Row) {
			*row = reconcile.Row{Path: path, Item: row.Item, Aux: row.Aux, Dormant: row.Dormant}
		})
	}
	for _, path := range paths {
		tx.Unpend(path)
	}
}
