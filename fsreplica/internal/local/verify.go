package local

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"runtime"
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/protocol"
)

const (
	verifyBatch = 1024
	catalogPath = item.MetaDir + "/catalog.db"
)

// Verified is what a verify found.
type Verified struct {
	Files, Bytes int64
	Damaged      []reconcile.Left
	Repaired     []item.Path
}

// Audit checks the catalog.
func (s Survey) Audit() error { return s.r.catalog.Audit() }

// Verify hashes every file again. What has rotted is marked, so that it is neither served nor taken
// for an edit, and with repair it is replaced.
func (s Restorer) Verify(ctx context.Context, from Sources, repair bool) (v Verified, err error) {
	r := s.r
	if err := r.Scanner.Refresh(ctx, false, from.Notify); err != nil {
		return v, err
	}
	if rebuilt := r.rebuilt.Swap(false); r.Joined() != nil {
		v.Damaged = append(v.Damaged, reconcile.Left{Path: catalogPath, Reason: reason.Rebuilt.Reason()})
	} else if rebuilt {
		v.Repaired = append(v.Repaired, catalogPath)
	}
	rotten, err := s.rehash(ctx, &v, from.Notify)
	if err == nil && repair {
		err = s.mend(ctx, from, rotten)
	}
	return v, cmp.Or(err, r.view(func(tx *catalog.Tx) {
		v.Damaged = slices.AppendSeq(v.Damaged, leftBehind(tx, Unsent, r.Settings()))
		for _, path := range rotten {
			if !tx.Get(path).Record.Damaged {
				v.Repaired = append(v.Repaired, path)
			}
		}
	}))
}

func (s Restorer) rehash(ctx context.Context, v *Verified, notify event.Notify) (rotten []item.Path, err error) {
	r := s.r
	meta, err := r.catalog.Meta()
	progress := event.NewMeter("verifying", notify)
	progress.Expect(meta.Counts.Recorded, meta.Counts.Bytes)
	for after, more := "", true; more && err == nil; {
		var files []tree.Holder
		err = r.view(func(tx *catalog.Tx) {
			more = false
			for row := range tx.RowsAfter(after) {
				if more = len(files) == verifyBatch; more {
					break
				}
				after = catalog.Key(row.Path)
				if row.Record.Present() && row.Record.Kind.IsHashed() && row.Ignored == reconcile.ByNobody {
					files = append(files, tree.Holder{Path: row.Path, Record: row.Record})
					v.Files, v.Bytes = v.Files+max(1, row.Record.Files), v.Bytes+row.Record.Stat.Size
				}
			}
		})
		found, failures := make([]reconcile.Record, len(files)), make([]error, len(files))
		manifests := make([]unit.Manifest, len(files))
		parallel.For(len(files), runtime.GOMAXPROCS(0), func(_, i int) {
			if found[i] = files[i].Record; found[i].Kind == item.File {
				found[i], failures[i] = examine(ctx, r.tree, files[i])
			} else if m, err := examineUnit(ctx, r, files[i]); err == nil {
				if found[i].Damaged = m.Record(item.Hash{}).Damaged; found[i].Damaged || files[i].Record.Damaged {
					manifests[i] = m
				}
			} else if !errors.Is(err, reason.Changed) {
				failures[i] = err
			}
			progress.Add(max(1, found[i].Files), files[i].Record.Stat.Size)
		})
		if err != nil || ctx.Err() != nil {
			return nil, cmp.Or(err, ctx.Err())
		}
		err = r.update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
			for i, f := range files {
				if tx.Get(f.Path).Record != f.Record {
					continue
				}
				tx.Edit(f.Path, func(row *reconcile.Row) {
					row.Record, row.Trouble = found[i], cmp.Or(reason.Of(failures[i]), row.Trouble)
				})
				if manifests[i] != nil {
					r.tree.SetUnit(tx, f.Path, found[i], manifests[i])
				}
				if found[i].Damaged && failures[i] == nil {
					rotten = append(rotten, f.Path)
				}
			}
			return nil
		})
	}
	return rotten, err
}

// examine returns a file's record, marked Damaged if the file shows no sign of a write and yet has
// other bytes, or the disk fails to give them. One that may not be opened is only reported: nothing
// says that it is damaged.
func examine(ctx context.Context, t *tree.Tree, f tree.Holder) (reconcile.Record, error) {
	cursor := t.Cursor()
	defer cursor.Close()
	record := f.Record
	dir, err := cursor.Parent(f.Path)
	var file *tree.File
	if err == nil {
		file, err = tree.Open(dir, f.Path.Name())
	}
	if tree.Missing(err) || errors.Is(err, reason.Journal) || errors.Is(err, reason.Changing) || errors.Is(err, disk.ErrNotFile) || errors.Is(err, fs.ErrInvalid) {
		return record, nil
	} else if err != nil {
		return record, err
	}
	defer file.Close()
	// The scan has just hashed a racy file, and a write since might not show.
	if !record.Unchanged(t.Seen(file.Sight())) || record.Racy && !record.Damaged {
		return record, nil
	}
	hash, err := disk.HashFile(ctx, file, file.Stat.Size, nil)
	if file.Disturbed() != nil {
		return record, nil
	}
	record.Damaged, record.Rot = err != nil || hash != record.Hash, item.Hash{}
	if record.Damaged && err == nil {
		record.Rot = hash
	}
	return record, nil
}

// examineUnit is examine for each file of a unit. It fails with reason.Changed unless the unit is as recorded.
func examineUnit(ctx context.Context, r *Replica, u tree.Holder) (unit.Manifest, error) {
	look := tree.UnitLook{Top: u.Path, Identity: u.Record.Hash}
	err := r.view(func(tx *catalog.Tx) {
		if row := tx.Get(u.Path); row.Record.Content == u.Record.Content {
			look.Name, look.Last = row.Owner().Name(), r.tree.Manifest(tx, row)
		}
	})
	if err != nil {
		return nil, err
	}
	sight, err := r.tree.LookAtUnit(ctx, look)
	if err != nil || sight.Record.Hash != u.Record.Hash {
		return nil, reason.Changed // the next scan says more
	}
	for i, e := range sight.Manifest {
		if e.Record.Kind == item.File {
			if sight.Manifest[i].Record, err = examine(ctx, r.tree, tree.Holder{Path: unit.Within(u.Path, e.Path), Record: e.Record}); err != nil {
				return nil, tree.At(e.Path, err)
			}
		}
	}
	return sight.Manifest, ctx.Err()
}

func (s Restorer) mend(ctx context.Context, from Sources, rotten []item.Path) error {
	var owners []item.Path
	err := s.r.update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
		for _, path := range rotten {
			owner := tx.Get(path).Owner()
			tx.Pend(owner, reason.Reason{})
			owners = append(owners, owner)
		}
		return nil
	})
	if err == nil {
		_, err = installUnder(ctx, s.r, from, install.Request{Under: slices.Compact(owners), Repair: true})
	}
	return err
}
