package install

import (
	"errors"
	"fmt"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/store"
)

// effect is what became of a step.
type effect struct {
	err error
	// recorded is set if record is to replace the path's record. An empty one leaves a gap, which
	// is no deletion.
	recorded bool
	record   catalog.Record
	// kept is set if a directory was to go, and stays for what it holds.
	kept bool
	// linked is set if a file's mode has changed under other names too.
	linked      bool
	past        catalog.Past // of what was displaced
	salvaged    []catalog.Past
	firstStored bool
}

// apply is the one function that changes the tree. The contents are staged and durable, and the
// caller has the turn. conclude is part of the last transaction, and gets the failures by owner.
func (r *run) apply(steps []step, conclude func(*catalog.Tx, map[item.Path]error)) error {
	effects := make([]effect, len(steps))
	if len(steps) > 0 {
		if err := r.Trace("install: staged"); err != nil {
			return err
		}
		err := r.Tree.Catalog.Update(func(tx *catalog.Tx) error { tx.SetIntents(item.Root, encodeIntents(steps)); return nil })
		if err != nil {
			for _, s := range steps {
				if s.needsContent() && !s.slot.stored {
					_ = s.slot.dir.Remove(s.slot.name) // the disk may be full of these
				}
			}
			return err
		}
		// From here on, a failure leaves the intents for Settle.
		if err := r.carryOut(steps, effects); err != nil {
			return err
		}
	}
	failures := map[item.Path]error{}
	for i, s := range steps {
		if effects[i].err != nil {
			failures[s.owner] = effects[i].err
		}
	}
	err := r.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		// First, so that what the records wake stays pending.
		conclude(tx, failures)
		r.commit(tx, steps, effects)
		tx.SetIntents(item.Root, nil)
		return nil
	})
	if err != nil {
		return err
	}
	for i, s := range steps {
		r.tally(s, effects[i])
	}
	return nil
}

func (r *run) carryOut(steps []step, effects []effect) error {
	if err := r.Trace("install: intended"); err != nil {
		return err
	}
	cursor := r.Tree.Cursor()
	defer cursor.Close()
	unmade := map[item.Path]error{}
	for i, s := range steps {
		if err := unmade[s.path.Dir()]; err != nil {
			effects[i].err = err
			r.dropStaged(s)
		} else {
			effects[i] = r.perform(cursor, s)
		}
		if errors.Is(effects[i].err, errCrash) {
			return effects[i].err
		}
		if effects[i].err != nil && s.new.Kind == item.Directory && !s.inPlace() {
			unmade[s.path] = effects[i].err
		}
		if err := r.Trace("install: stepped"); err != nil {
			return err
		}
	}
	// A directory gets its mode once its entries are in, the deepest first.
	cursor.Close()
	var dirs []int
	for i, s := range steps {
		if s.new.Kind == item.Directory && effects[i].err == nil {
			dirs = append(dirs, i)
		}
	}
	slices.SortStableFunc(dirs, func(a, b int) int { return len(steps[b].path) - len(steps[a].path) })
	for _, i := range dirs {
		effects[i].record.Stat.Mode = r.closeDirectory(cursor, steps[i])
	}
	if err := r.flush(steps, effects); err != nil {
		return err
	}
	return r.Trace("install: flushed")
}

// flush makes the steps durable. A mode belongs to the entry itself, not to its directory.
func (in *Installer) flush(steps []step, effects []effect) error {
	var files, dirs []string
	for i, s := range steps {
		if e := effects[i]; e.past.Kind == item.File && !e.firstStored {
			files = append(files, store.Path+"/"+e.past.Hash.String()) // a base is stored without a flush
		}
		if dirs = append(dirs, string(s.path.Dir())); s.old.Kind == item.File {
			dirs = append(dirs, store.Path)
		}
		if s.new.Kind == item.Directory {
			dirs = append(dirs, string(s.path))
		} else if s.new.Kind == item.File && (s.inPlace() || s.slot.stored) {
			files = append(files, string(s.path))
		}
	}
	slices.Sort(dirs)
	if err := disk.Flush(in.Tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the installed files: %w", err)
	}
	return nil
}

// commit records the effects.
func (in *Installer) commit(tx *catalog.Tx, steps []step, effects []effect) {
	settings := in.Tree.Settings()
	for i, s := range steps {
		e := effects[i]
		for _, past := range append(e.salvaged, e.past) {
			if past.Kind != 0 {
				tx.Remember(past)
			}
		}
		if !e.recorded {
			continue
		}
		if tx.SetRecord(s.path, e.record); s.slot.stored && e.record.Exists() {
			tx.Forget(s.slot.past)
		}
		if settings.OnDemand && s.old.Exists() && s.old.Kind != item.Directory {
			// What is stored stays stored through a gap, until it is evicted.
			tx.Edit(s.owner, func(row *catalog.Row) { row.Fetched = !s.discard })
		}
		if s.old.Of != "" && s.path.Sibling(s.old.Of) != s.owner {
			tx.Recheck(s.path.Sibling(s.old.Of))
		}
		// A directory that was made for its entries may have conflict copies to show.
		if s.new.Kind == item.Directory && s.old.Kind != item.Directory && (s.old.Exists() || tx.Get(s.path).View().Lives()) {
			tx.Recheck(s.path)
		}
		in.Tree.KeepBase(tx, s.path, e.record, in.Now())
	}
}
