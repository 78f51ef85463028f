package ops

import (
	"context"
	"slices"

	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

const (
	reasonNoContent = "neither history nor a peer that was reached has its content"
	reasonDiskAway  = "its disk is away; put that back, or if it is gone for good, remove the empty mount point"
)

// whyNoRefill says why what is missing at row must keep its record, or returns "".
func whyNoRefill(c Call, tx *catalog.Tx, row catalog.Row) string {
	if row.Record.Gone && diskAway(c, tx, row.Path) {
		return reasonDiskAway
	}
	if _, doubtful := maybeLast(c, tx, row); doubtful {
		return reasonNoContent
	}
	return ""
}

// diskAway reports whether path is at or below a mount point that waits for its disk. Were that
// refilled, the disk's old files would come back as edits.
func diskAway(c Call, tx *catalog.Tx, path item.Path) bool {
	for ; path != item.Root; path = path.Dir() {
		if record := tx.Get(path).Record; record.Mount && record.Gone {
			cursor := c.Tree.Cursor()
			defer cursor.Close()
			stat, err := cursor.Stat(path)
			if err != nil || stat.Kind == disk.Directory {
				return true
			}
		}
	}
	return false
}

// maybeLast returns the live file that is missing at row, if that may have been its last copy. Its
// deletion is taken back only once the content is here again: otherwise the version could stay live,
// with nothing to install and nothing to delete.
func maybeLast(c Call, tx *catalog.Tx, row catalog.Row) (f install.File, doubtful bool) {
	if !row.Record.Gone || row.Record.Kind != item.File {
		return f, false
	}
	owner := row
	if row.Record.Of != "" {
		owner = tx.Get(row.Path.Sibling(row.Record.Of))
	}
	v, live := owner.View().Find(row.Record.Content)
	// What the brake holds may be a whole folder, too much to pass through the store.
	stores := func(peer roster.Member) bool {
		known := c.Table.Row(peer.Key)
		return row.Record.Held && !known.OnDemand && known.Stored.Covers(v.Dot)
	}
	return install.File{Path: owner.Path, Version: v}, live && !slices.ContainsFunc(c.Group.Peers(), stores) && !isHere(c, tx, owner.Path, v)
}

// recall brings into the store what it can of the possibly last copies at and under paths.
func recall(ctx context.Context, from *sources, paths []item.Path) error {
	var files []install.File
	err := from.Catalog.View(func(tx *catalog.Tx) error {
		for row := range tx.Marked(catalog.Gone) {
			if !slices.ContainsFunc(paths, row.Path.Within) {
				continue
			}
			if f, doubtful := maybeLast(from.Call, tx, row); doubtful {
				files = append(files, f)
			}
		}
		return nil
	})
	if err == nil && len(files) > 0 {
		_, err = procure(ctx, from, files)
	}
	return err
}
