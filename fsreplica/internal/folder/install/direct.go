package install

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
)

// Procure makes sure that history durably holds the contents of files, so that they can be made live.
// It says why it could not, for each that it could not get.
func (in *Installer) Procure(ctx context.Context, req Request, files []reconcile.Side) (failed map[item.Path]reason.Reason, err error) {
	r := in.newRun(ctx, req)
	failed = map[item.Path]reason.Reason{}
	for _, f := range files {
		if f.Version.Kind == item.Unit {
			why, err := r.procureUnit(f)
			if err != nil {
				return nil, err
			} else if !why.None() {
				failed[f.Path] = why
			}
		}
	}
	files = slices.DeleteFunc(slices.Clone(files), func(f reconcile.Side) bool { return f.Version.Kind != item.File })
	for chunk := range slices.Chunk(files, batchPaths) {
		b := &batch{}
		var held []string
		err := in.Tree.Catalog.View(func(tx *catalog.Tx) error {
			for _, f := range chunk {
				b.needs = append(b.needs, newNeed(tx, reconcile.Step{Path: f.Path, Owner: f.Path, New: f.Version}))
				held = append(held, in.Tree.History.Find(tx, f.Version.Hash))
			}
			return nil
		})
		var sound []string
		for i, n := range b.needs {
			n.version.Mode = 0o600
			if hash, err := in.Tree.History.Hash(ctx, held[i]); err == nil && hash == n.version.Hash {
				n.used, sound = true, append(sound, history.Path+"/"+held[i])
			}
		}
		b.needs = slices.DeleteFunc(b.needs, func(n *need) bool { return n.used })
		if err == nil {
			err = r.stage(b)
			err = errors.Join(err, r.shelve(b, sound))
		}
		r.discard(b)
		if err != nil {
			return nil, err
		}
		for _, n := range b.needs {
			if !n.used {
				failed[n.path] = cmp.Or(n.why, reason.Missing.Reason())
			}
		}
	}
	return failed, nil
}

// shelve moves what a batch has staged into history, and flushes that and the other files.
func (r *run) shelve(b *batch, files []string) error {
	staged := slices.DeleteFunc(slices.Clone(b.needs), func(n *need) bool { return !n.staged() })
	for _, n := range staged {
		files = append(files, n.slot.Path())
	}
	if err := disk.Flush(r.tree.Root, files, nil); err != nil || len(files) == 0 {
		return err
	}
	return r.tree.Catalog.Update(func(tx *catalog.Tx) error {
		for _, n := range staged {
			past := catalog.Past{Path: n.owner, Content: n.version.Content, Time: r.in.Now().UnixNano(), Size: n.version.Size}
			if err := r.tree.History.ShelveFile(tx, past, n.slot.Dir, n.slot.Name); err != nil {
				return err
			}
			n.used = true
		}
		return disk.Flush(r.tree.Root, nil, []string{history.Path})
	})
}

// Evict removes files for good, if they are still as recorded. It returns why each that stays does.
// Equal units can differ in their files, so history keeps those that a peer's manifest in proved does not list.
func (in *Installer) Evict(ctx context.Context, req Request, files []tree.Holder, proved map[item.Path]unit.Manifest) (kept map[item.Path]reason.Reason, err error) {
	r := in.newRun(ctx, req)
	kept = map[item.Path]reason.Reason{}
	files = slices.DeleteFunc(slices.Clone(files), func(f tree.Holder) bool {
		if inNest(in.Tree.Root, f.Path) {
			kept[f.Path] = reason.Of(reason.Nested.Because("it is in a replica of another folder, which would take that for a deletion"))
		}
		return !kept[f.Path].None()
	})
	for _, f := range files {
		if f.Record.Kind == item.Unit {
			done, why, err := r.installUnit(&unitJob{Step: reconcile.Step{Path: f.Path, Owner: f.Path, Old: f.Record, Evicts: true}, proved: proved[f.Path]})
			if err != nil {
				return nil, err
			} else if !done {
				kept[f.Path] = cmp.Or(why, reason.Changed.Reason())
			}
		}
	}
	files = slices.DeleteFunc(slices.Clone(files), func(f tree.Holder) bool { return f.Record.Kind == item.Unit })
	return kept, in.Turn(ctx, func() error {
		var tasks []*task
		err := in.Tree.Catalog.View(func(tx *catalog.Tx) error {
			for _, f := range files {
				if record := tx.Get(f.Path).Record; record.Present() && record.Content == f.Record.Content {
					tasks = append(tasks, in.newTask(reconcile.Step{Path: f.Path, Owner: f.Path, Old: record, Evicts: true}, volume.Slot{}))
				} else {
					kept[f.Path] = reason.Changed.Reason()
				}
			}
			tasks = in.prepare(tx, tasks)
			return nil
		})
		if err != nil {
			return err
		}
		return r.apply(tasks, func(*catalog.Tx) {
			for _, t := range tasks {
				kept[t.Path] = reason.Of(t.effect.err)
			}
		})
	})
}
