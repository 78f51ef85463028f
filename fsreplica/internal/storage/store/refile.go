package store

import (
	"cmp"
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// clockSlack is how far a disk's times can lag the clock.
const clockSlack = 2 * time.Second

// Refile gives entries of their own to the files from under paths that were written after they were
// displaced, by programs that still had them open.
func (s *Store) Refile(ctx context.Context, c *catalog.Catalog, paths []item.Path, now time.Time) error {
	displaced := map[item.Hash][]catalog.Past{}
	err := c.View(func(tx *catalog.Tx) error {
		for p := range tx.History() {
			if p.Kind == item.File && p.Cause != catalog.Base {
				displaced[p.Hash] = append(displaced[p.Hash], p)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for hash, entries := range displaced {
		if !slices.ContainsFunc(entries, func(p catalog.Past) bool { return slices.ContainsFunc(paths, p.Path.Within) }) {
			continue
		}
		// Of equals, the first to come has the plain name, and the last is the spare.
		err := cmp.Or(s.refile(c, spareName(hash), entries[len(entries)-1], now),
			s.refile(c, asideName(hash), entries[0], now), s.refile(c, hash.String(), entries[0], now), ctx.Err())
		if err != nil {
			return err
		}
		if !s.Has(hash) {
			_ = s.Dir.Move(spareName(hash), s.Dir, hash.String()) // if there is one
		}
	}
	return nil
}

// refile files name under its true hash, if it was written since p. Rot moves no mtime, and is no version.
func (s *Store) refile(c *catalog.Catalog, name string, p catalog.Past, now time.Time) error {
	stat, err := s.Dir.Stat(name)
	if err != nil || stat.Kind != disk.File || stat.MTime == p.MTime && stat.Size == p.Size || stat.MTime < p.Time-int64(clockSlack) {
		return nil
	}
	hash, err := hashOf(s.Dir, name)
	if err != nil || hash == p.Hash {
		return nil
	}
	// The entry comes first: a file without one would stay for ever.
	p.Hash, p.Time, p.Size, p.MTime = hash, now.UnixNano(), stat.Size, stat.MTime
	if err := c.Update(func(tx *catalog.Tx) error { tx.Remember(p); return nil }); err != nil {
		return err
	}
	_, err = s.Take(s.Dir, name, hash)
	return err
}
