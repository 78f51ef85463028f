package install

import (
	"context"
	"errors"
	"maps"
	"slices"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/store"
)

// File is a version of a file at a path.
type File struct {
	Path    item.Path
	Version item.Version
}

// Procure puts contents durably into the store, so that they can be made live. It returns the files
// that it could not get.
func (in *Installer) Procure(ctx context.Context, req Request, files []File) (missing []File, err error) {
	r := in.newRun(ctx, req)
	for chunk := range slices.Chunk(files, batchPaths) {
		b := &batch{}
		err := in.Tree.Catalog.View(func(tx *catalog.Tx) error {
			for _, f := range chunk {
				n := r.newNeed(tx, step{path: f.Path, owner: f.Path, new: f.Version})
				n.version.Mode = 0o600
				b.needs = append(b.needs, n)
			}
			return nil
		})
		if err == nil {
			err = r.stage(b)
			err = errors.Join(err, r.shelve(b))
		}
		if r.discard(b); err != nil {
			return files, err
		}
		for i, n := range b.needs {
			if !n.used {
				missing = append(missing, chunk[i])
			}
		}
	}
	return missing, nil
}

func (r *run) shelve(b *batch) error {
	var staged []string
	for _, n := range b.needs {
		if n.slot.name != "" {
			staged = append(staged, n.slot.path())
		}
	}
	if err := disk.Flush(r.Tree.Root, staged, nil); err != nil || len(staged) == 0 {
		return err
	}
	return r.Tree.Catalog.Update(func(tx *catalog.Tx) error {
		for _, n := range b.needs {
			if n.slot.name == "" {
				continue
			}
			if err := r.Tree.Store.Place(n.slot.dir, n.slot.name, n.version.Hash); err != nil {
				return err
			}
			n.used = true
			tx.Remember(catalog.Past{Path: n.path, Content: n.version.Content, Time: r.Now().UnixNano(), Size: n.version.Size, Cause: catalog.Base})
		}
		return disk.Flush(r.Tree.Root, nil, []string{store.Path})
	})
}

// Evict removes files for good, if they are still as recorded. It returns why each that stays does.
func (in *Installer) Evict(ctx context.Context, req Request, files []tree.Holder) (kept map[item.Path]error, err error) {
	r := in.newRun(ctx, req)
	kept = map[item.Path]error{}
	return kept, in.Turn(ctx, func() error {
		var steps []step
		err := in.Tree.Catalog.View(func(tx *catalog.Tx) error {
			for _, f := range files {
				if record := tx.Get(f.Path).Record; record.Present() && record.Content == f.Record.Content {
					steps = append(steps, step{path: f.Path, owner: f.Path, old: record, discard: true, slot: in.newSlot(0)})
				} else {
					kept[f.Path] = errChanged
				}
			}
			steps = append(unlockings(tx, in.Tree, steps), steps...)
			return nil
		})
		if err != nil {
			return err
		}
		return r.apply(steps, func(_ *catalog.Tx, failures map[item.Path]error) { maps.Copy(kept, failures) })
	})
}
