package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"episync/fsreplica/internal/catalog"
	"episync/fsreplica/internal/disk"
	"episync/fsreplica/internal/item"
)

// Refile gives entries of their own to the files from under paths that were written after they were
// displaced, by programs that still had them open.
func (s *Store) Refile(ctx context.Context, c *catalog.Catalog, paths []item.Path, now time.Time) error {
	// The file under a hash is the one that came last.
	latest := map[item.Hash]catalog.Past{}
	err := c.View(func(tx *catalog.Tx) error {
		for p := range tx.History() {
			latest[p.Hash] = p
		}
		return nil
	})
	for filed, p := range latest {
		if err != nil || p.Kind != item.File || p.Cause == catalog.Base || !slices.ContainsFunc(paths, p.Path.Within) {
			continue
		}
		// Rot leaves the mtime alone, and is no version.
		stat, statErr := s.Dir.Stat(filed.String())
		if statErr != nil || stat.Kind != disk.File || stat.MTime == p.MTime && stat.Size == p.Size {
			continue
		}
		if p.Hash, statErr = hashOf(s.Dir, filed.String()); statErr != nil || p.Hash == filed {
			continue
		}
		// The entry comes first: a file without one would stay for ever.
		p.Time, p.Size, p.MTime = now.UnixNano(), stat.Size, stat.MTime
		if err = errors.Join(ctx.Err(), c.Update(func(tx *catalog.Tx) error { tx.Remember(p); return nil })); err == nil {
			err = s.Place(s.Dir, filed.String(), p.Hash)
		}
	}
	return err
}
