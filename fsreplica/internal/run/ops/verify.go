package ops

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/meter"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

const (
	verifyBatch = 1024
	catalogPath = item.MetaDir + "/catalog.db"
)

// Verify checks the catalog and hashes every file again. What has rotted is marked, so that it is
// neither served nor taken for an edit.
func Verify(ctx context.Context, c Call, repair bool) (v api.Verified, err error) {
	if err := c.Catalog.Audit(); err != nil {
		return v, err
	}
	rebuilt := c.Rebuilt.Swap(false)
	if repair && c.Joined() != nil {
		if _, err := Sync(ctx, c, api.SyncOptions{}); err != nil {
			return v, err
		}
	}
	if err := c.Scanner.Refresh(ctx, false, c.Tell); err != nil {
		return v, err
	}
	if c.Joined() != nil {
		v.Damaged = append(v.Damaged, api.Pending{Path: catalogPath, Reason: "it is new, and vouches for no file until the next sync"})
	} else if rebuilt {
		v.Repaired = append(v.Repaired, catalogPath)
	}
	rotten, err := rehash(ctx, c, &v)
	if err != nil {
		return v, err
	}
	if repair {
		if err := mend(ctx, c, rotten); err != nil {
			return v, err
		}
	}
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		for p := range local.Troubles(tx) {
			v.Damaged = append(v.Damaged, pending(p))
		}
		for _, path := range rotten {
			if !tx.Get(path).Record.Damaged {
				v.Repaired = append(v.Repaired, string(path))
			}
		}
		return nil
	})
	return v, err
}

func rehash(ctx context.Context, c Call, v *api.Verified) (rotten []item.Path, err error) {
	meta, err := c.Catalog.Meta()
	progress := meter.New("verifying", c.Tell)
	progress.Expect(meta.Counts.Recorded, meta.Counts.Bytes)
	for after, more := "", true; more && err == nil; {
		var files []tree.Holder
		err = c.Catalog.View(func(tx *catalog.Tx) error {
			more = false
			for row := range tx.RowsAfter(after) {
				if more = len(files) == verifyBatch; more {
					break
				}
				if after = catalog.Key(row.Path); row.Record.Present() && row.Record.Kind == item.File && row.Ignored == catalog.ByNobody {
					files = append(files, tree.Holder{Path: row.Path, Record: row.Record})
					v.Files, v.Bytes = v.Files+1, v.Bytes+row.Record.Stat.Size
				}
			}
			return nil
		})
		found := make([]catalog.Record, len(files))
		parallel.For(len(files), runtime.GOMAXPROCS(0), func(_, i int) {
			found[i] = examine(ctx, c.Tree, files[i])
			progress.Add(1, files[i].Record.Stat.Size)
		})
		if err != nil || ctx.Err() != nil {
			return nil, cmp.Or(err, ctx.Err())
		}
		err = c.Update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
			for i, f := range files {
				if (found[i].Damaged || f.Record.Damaged) && tx.Get(f.Path).Record == f.Record {
					if tx.Edit(f.Path, func(row *catalog.Row) { row.Record = found[i] }); found[i].Damaged {
						rotten = append(rotten, f.Path)
					}
				}
			}
			return nil
		})
	}
	return rotten, err
}

// examine returns a file's record, marked Damaged if the file shows no sign of a write and yet has
// other bytes, or cannot be read.
func examine(ctx context.Context, t *tree.Tree, f tree.Holder) catalog.Record {
	cursor := t.Cursor()
	defer cursor.Close()
	file, stat, err := t.OpenHolder(cursor, []tree.Holder{f})
	if err != nil || f.Record.Racy && !f.Record.Damaged {
		if err == nil {
			file.Close() // the scan has just hashed it, and a write since might not show
		}
		return f.Record
	}
	defer file.Close()
	hash, err := tree.HashFile(ctx, file, stat.Size, nil)
	if after, statErr := file.Stat(); statErr != nil || after != stat {
		return f.Record
	}
	f.Record.Damaged, f.Record.Rot = err != nil || hash != f.Record.Hash, item.Hash{}
	if f.Record.Damaged && err == nil {
		f.Record.Rot = hash
	}
	return f.Record
}

func mend(ctx context.Context, c Call, rotten []item.Path) error {
	var owners []item.Path
	err := c.Update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
		for _, path := range rotten {
			if of := tx.Get(path).Record.Of; of != "" {
				path = path.Sibling(of)
			}
			tx.Pend(path, "")
			owners = append(owners, path)
		}
		return nil
	})
	if err != nil {
		return err
	}
	from := sources{Call: c}
	defer from.close()
	_, err = from.install(ctx, slices.Compact(owners), true)
	return err
}
