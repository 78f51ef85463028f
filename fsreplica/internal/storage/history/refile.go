package history

import (
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// clockSlack is how far a disk's times can lag the clock.
const clockSlack = 2 * time.Second

// writtenSince reports whether an entry's file has been written since it was displaced. Rot moves no
// mtime, and is no version.
func writtenSince(p catalog.Past, stat disk.Stat) bool {
	unchanged := stat.MTime == p.MTime && stat.Size == p.Size
	return stat.Kind == disk.File && !unchanged && stat.MTime >= p.Time-int64(clockSlack)
}

// Refile describes anew the files from within scope that a program went on writing after they were
// displaced. That happens only where the system cannot say that a file is open.
func (h *History) Refile(ctx context.Context, c *catalog.Catalog, scope item.Scope, now time.Time) error {
	return c.Update(func(tx *catalog.Tx) error {
		h.refile(ctx, tx, scope, now)
		return ctx.Err()
	})
}

func (h *History) refile(ctx context.Context, tx *catalog.Tx, scope item.Scope, now time.Time) {
	// In format 1, equal files shared the one that came first.
	seen, changed := map[string]bool{}, false
	for _, p := range slices.SortedStableFunc(tx.History(), byAge) {
		first := !seen[p.Name]
		seen[p.Name] = true
		if !first || p.Kind != item.File || p.Cause == catalog.Base || !scope.Covers(p.Path) {
			continue
		}
		stat, err := h.Dir.Stat(p.Name)
		if err != nil || !writtenSince(p, stat) {
			continue
		}
		if hash, err := h.Hash(ctx, p.Name); err == nil && hash != p.Hash {
			tx.Forget(p)
			p.Hash, p.Time, p.Size, p.MTime = hash, now.UnixNano(), stat.Size, stat.MTime
			if p.Cause == catalog.Part {
				p.Cause = catalog.Replaced // no manifest lists what was written
			}
			tx.Remember(p)
			changed = true
		}
	}
	if changed {
		_ = h.rewrite(slices.SortedStableFunc(tx.History(), byAge)) // or else at the next prune
	}
}
