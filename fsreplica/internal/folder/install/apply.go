package install

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
)

// task is a step, with the places that it uses outside the tree and what became of it.
type task struct {
	reconcile.Step
	slot   volume.Slot
	reused bool      // the staged content was on this disk already
	keepAs string    // the name in history of what it displaces
	volume item.Path // the top of the volume that its directory was recorded on
	begun  int64     // when it was intended
	// These are for the entries of a unit. If one that goes together fails, the rest are not begun.
	need     *need
	together bool

	effect  effect
	cleared []catalog.Past // the logs or the litter that were in its way
}

// touchesDisk is false for a task that only drops the record of what is missing.
func (t *task) touchesDisk() bool { return t.Action() != reconcile.Remove || t.Old.Present() }

// effect is what became of a task.
type effect struct {
	err error
	// recorded is set if record is to replace the path's record. An empty one leaves a gap, which
	// is no deletion.
	recorded bool
	record   reconcile.Record
	// carried has the records that a move has taken along, under their old paths.
	carried []reconcile.Row
	// stayed is set if a directory was to go, and stays for what it holds.
	stayed bool
	// linked is set if a file's mode has changed under other names too.
	linked   bool
	past     catalog.Past // of what was displaced
	salvaged []catalog.Past
}

// pasts returns all that the task has taken to history.
func (t *task) pasts() []catalog.Past {
	pasts := slices.Concat(t.cleared, t.effect.salvaged)
	if t.effect.past.Kind != 0 {
		pasts = append(pasts, t.effect.past)
	}
	return pasts
}

// newTask gives a step a slot, unless its content is staged in one already.
func (in *Installer) newTask(s reconcile.Step, slot volume.Slot) *task {
	t := &task{Step: s, slot: slot}
	if slot.Name == "" {
		t.slot = in.staging.NewSlot(0)
	}
	if s.Displaces() {
		t.keepAs = history.NewName(s.Old.Hash)
	}
	return t
}

// apply is the one function that changes the tree. The contents are staged and durable, and the
// caller has the turn. conclude is part of the last transaction.
func (r *run) apply(tasks []*task, conclude func(*catalog.Tx)) error {
	if len(tasks) > 0 {
		if err := r.in.Trace("install: staged"); err != nil {
			return err
		}
		intents := encodeIntents(tasks, r.in.Now())
		if err := r.tree.Catalog.Update(func(tx *catalog.Tx) error { tx.SetIntents(item.Root, intents); return nil }); err != nil {
			for _, t := range tasks {
				t.slot.Clear() // the disk may be full of these
			}
			return err
		}
		// From here on, a failure leaves the intents for Recover.
		if err := r.carryOut(tasks); err != nil {
			return err
		}
		// For a volume that has gone meanwhile this was a power cut, and the same care is taken.
		if r.lostVolume(tasks) {
			r.progress()
			return r.in.recoverIntents()
		}
	}
	err := r.tree.Catalog.Update(func(tx *catalog.Tx) error {
		// First, so that what the records wake stays pending.
		conclude(tx)
		r.in.commit(tx, tasks)
		tx.SetIntents(item.Root, nil)
		return nil
	})
	if err != nil {
		return err
	}
	for _, t := range tasks {
		r.tally(t)
	}
	return nil
}

// lostVolume reports whether a task has changed a volume that is no longer here.
func (r *run) lostVolume(tasks []*task) bool {
	asked := map[item.Path]bool{item.Root: true}
	return slices.ContainsFunc(tasks, func(t *task) bool {
		if t.effect.err != nil || !t.touchesDisk() || asked[t.volume] {
			return false
		}
		asked[t.volume] = true
		return !r.tree.Volumes.Here(t.volume)
	})
}

func (r *run) carryOut(tasks []*task) error {
	if err := r.in.Trace("install: intended"); err != nil {
		return err
	}
	cursor := r.tree.Cursor()
	defer cursor.Close()
	r.bequest = bequest{}
	unmade := map[item.Path]error{}
	var dirs []*task
	var stopped error
	for _, t := range tasks {
		if err := cmp.Or(stopped, unmade[t.Path.Dir()]); err != nil {
			t.effect.err = err
			t.slot.Clear()
		} else {
			t.effect = r.perform(cursor, t)
		}
		if t.together {
			stopped = t.effect.err
		}
		switch err := t.effect.err; {
		case errors.Is(err, errCrash):
			return err
		case t.New.Kind != item.Directory:
		case err != nil && t.Action() != reconcile.SetMode:
			unmade[t.Path] = err
		case err == nil && t.Action() != reconcile.Move:
			dirs = append(dirs, t)
		}
		if err := r.in.Trace("install: stepped"); err != nil {
			return err
		}
	}
	// A directory gets its mode once its entries are in, the deepest first.
	cursor.Close()
	slices.SortStableFunc(dirs, func(a, b *task) int { return len(b.Path) - len(a.Path) })
	for _, t := range dirs {
		t.effect.record.Stat.Mode = r.in.closeDirectory(cursor, t)
	}
	if err := r.in.flush(tasks); err != nil {
		return err
	}
	return r.in.Trace("install: flushed")
}

// flush makes the tasks durable, with history's word on what they displaced. A mode belongs to the
// entry itself, not to its directory.
func (in *Installer) flush(tasks []*task) error {
	var files, dirs []string
	var pasts []catalog.Past
	for _, t := range tasks {
		pasts = append(pasts, t.pasts()...)
		dirs = append(dirs, string(t.Path.Dir()))
		if t.Action() == reconcile.Move {
			dirs = append(dirs, string(t.From.Dir()))
		}
		if t.New.Kind == item.Directory {
			dirs = append(dirs, string(t.Path))
		} else if t.New.Kind == item.File && (t.Action() == reconcile.SetMode || t.Retimes) {
			files = append(files, string(t.Path))
		}
	}
	if pasts != nil {
		in.Tree.History.Describe(pasts)
		files, dirs = append(files, history.ListPath), append(dirs, history.Path)
	}
	slices.Sort(dirs)
	if err := disk.Flush(in.Tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the installed files: %w", err)
	}
	return nil
}

// commit records the effects.
func (in *Installer) commit(tx *catalog.Tx, tasks []*task) {
	onDemand := in.Tree.Settings().OnDemand
	for _, t := range tasks {
		for _, past := range t.pasts() {
			tx.Remember(past)
		}
		if t.effect.carried != nil {
			in.carry(tx, t.effect.carried, reconcile.Rename{From: t.From, To: t.Path})
		}
		if !t.effect.recorded || t.Inner {
			continue
		}
		tx.SetRecord(t.Path, t.effect.record)
		if onDemand && t.Old.Exists() && t.Old.Kind != item.Directory {
			// What is stored stays stored through a gap, until it is evicted.
			tx.Edit(t.Owner, func(row *reconcile.Row) { row.Fetched = !t.Evicts })
		}
		if t.Old.Of != "" && t.Path.Sibling(t.Old.Of) != t.Owner {
			tx.Recheck(t.Path.Sibling(t.Old.Of))
		}
		// A directory that was made for its entries may have conflict copies to show.
		if t.New.Kind == item.Directory && t.Old.Kind != item.Directory && (t.Old.Exists() || tx.Get(t.Path).View().Lives()) {
			tx.Recheck(t.Path)
		}
		in.Tree.KeepBase(tx, t.Path, t.effect.record, in.Now())
	}
}

// carry takes records to their new paths, where the next plan makes up any difference. What a scan
// could not describe has gone along too.
func (in *Installer) carry(tx *catalog.Tx, rows []reconcile.Row, rename reconcile.Rename) {
	for _, from := range rows {
		to := rename.Apply(from.Path)
		manifest := bytes.Clone(tx.Manifest(from.Path))
		tx.SetRecord(from.Path, reconcile.Record{})
		tx.Edit(to, func(row *reconcile.Row) { row.Record, row.Ignored = from.Record, from.Ignored })
		if manifest != nil {
			tx.SetManifest(to, manifest)
		}
		in.keepPrivate(tx, reconcile.Row{Path: from.Path, Item: tx.Get(from.Path).View(), Record: from.Record}, to)
		tx.Recheck(to)
		in.Tree.KeepBase(tx, to, from.Record, in.Now())
	}
	// A directory whose mode has changed here outlives its rename, and only its files move.
	for from, to := rename.From.Dir(), rename.To.Dir(); from != to && from != item.Root && to != item.Root; from, to = from.Dir(), to.Dir() {
		in.keepPrivate(tx, tx.Get(from), to)
	}
	for _, from := range slices.Collect(tx.Under(rename.From)) {
		if from.Special || !from.Trouble.None() {
			tx.Edit(from.Path, func(row *reconcile.Row) { row.Special, row.Trouble = false, reason.Reason{} })
			tx.Edit(rename.Apply(from.Path), func(row *reconcile.Row) { row.Special, row.Trouble = from.Special, from.Trouble })
		}
	}
}

func (in *Installer) keepPrivate(tx *catalog.Tx, from reconcile.Row, to item.Path) {
	if update, needed := reconcile.KeptPrivate(from, tx.Get(to)); needed {
		tx.Edit(to, func(row *reconcile.Row) { in.Author().Make(tx, row, update) })
	}
}
