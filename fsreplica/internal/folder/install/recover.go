package install

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
)

// Recover records how far an install came that was stopped among its steps. It comes before any scan
// or pull, in the replica's turn. Steps on a volume that is away wait for it: unrecorded, what they
// installed would pass for an edit, and their gaps for deletions.
func (in *Installer) Recover() error {
	if err := in.recoverIntents(); err != nil {
		return err
	}
	return in.mendUnits()
}

func (in *Installer) recoverIntents() error {
	var awaited []item.Path
	if err := in.Tree.Catalog.View(func(tx *catalog.Tx) error { awaited = tx.Awaited(); return nil }); err != nil {
		return err
	}
	for _, top := range awaited {
		if !in.Tree.Volumes.Here(top) {
			continue
		}
		// A volume that returns read-only or failing holds up only itself, and the scan reports it.
		if err := in.recoverVolume(top); errors.Is(err, catalog.ErrDamaged) {
			return err
		}
	}
	return in.recoverVolume(item.Root)
}

// ExpireIntents drops the steps that have waited too long for a volume that has been given up.
func (in *Installer) ExpireIntents() error {
	return in.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		for _, top := range tx.Awaited() {
			tasks, err := in.intended(tx, top)
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(tasks, func(t *task) bool { return reconcile.Awaits(tx, top, t.Step, in.Now().Sub(time.Unix(0, t.begun))) }) {
				tx.SetIntents(top, nil)
			}
		}
		return nil
	})
}

func (in *Installer) recoverVolume(top item.Path) error {
	var tasks []*task
	err := in.Tree.Catalog.View(func(tx *catalog.Tx) (err error) {
		tasks, err = in.intended(tx, top)
		return err
	})
	if err != nil || tasks == nil {
		return err
	}
	// Asked before the look as well as after it, since a volume may come or go in between.
	away := map[*task]item.Path{}
	if err := in.noteAway(tasks, top, away); err != nil {
		return err
	}
	cursor := in.Tree.Cursor()
	defer cursor.Close()
	for _, t := range slices.Backward(tasks) {
		if t.Action() == reconcile.Move {
			t.effect, err = in.recoverMove(t)
		} else {
			t.effect, err = in.recoverTask(cursor, t, true)
		}
		if err != nil {
			return fmt.Errorf("finish the interrupted install of %q: %w", t.Path, err)
		}
	}
	if err := cmp.Or(in.flush(tasks), in.noteAway(tasks, top, away)); err != nil {
		return err
	}
	return in.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		tx.SetIntents(top, nil)
		waiting := map[item.Path][]*task{}
		for _, t := range tasks {
			if absent, isAway := away[t]; isAway {
				t.effect.recorded, t.effect.carried = false, nil
				waiting[absent] = append(waiting[absent], t)
			} else if now := tx.Get(t.Path).Record; now.Exists() && now.Content != t.Old.Content {
				t.effect.recorded, t.effect.carried = false, nil // its place was refilled while it waited
			}
		}
		for absent, tasks := range waiting {
			earlier, err := in.intended(tx, absent)
			if err != nil {
				return err
			}
			tx.SetIntents(absent, encodeIntents(append(earlier, tasks...), in.Now()))
		}
		in.commit(tx, tasks)
		for _, t := range tasks {
			if !t.Evicts {
				tx.Recheck(t.Owner)
			}
		}
		return nil
	})
}

// noteAway notes the volume of each task whose volume is not here. The tasks lie below top.
func (in *Installer) noteAway(tasks []*task, top item.Path, away map[*task]item.Path) error {
	return in.Tree.Catalog.View(func(tx *catalog.Tx) error {
		for _, t := range tasks {
			dir := reconcile.VolumeOf(tx, t.Path)
			if len(dir) < len(top) {
				dir = top
			}
			if dir != item.Root && !in.Tree.Volumes.Here(dir) {
				away[t] = dir
			}
		}
		return nil
	})
}
