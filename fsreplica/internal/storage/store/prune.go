package store

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
)

// Prune holds history to its limits. It reads nothing unless one of them may have been passed.
// mergeable says which paths need their bases.
func (s *Store) Prune(c *catalog.Catalog, limits config.History, mergeable func(item.Path) bool, now time.Time) error {
	var doomed []item.Hash
	err := c.Update(func(tx *catalog.Tx) error {
		pruning := &tx.Meta().Pruning
		if !due(*pruning, limits, now) {
			return nil
		}
		entries := slices.Collect(tx.History())
		pinned := map[item.Hash]bool{}
		for i, e := range entries {
			pin(pinned, tx.Get(e.Path), mergeable)
			for _, name := range []string{spareName(e.Hash), asideName(e.Hash)} {
				stat, _ := s.Dir.Stat(name)
				entries[i].Size += stat.Size
			}
		}
		if expired, _ := choose(entries, pinned, limits, now); len(expired) > 0 {
			// A content can be needed at another path than the one that it was displaced from.
			held := map[item.Hash]bool{}
			for _, e := range entries {
				held[e.Hash] = true
			}
			for row := range tx.Rows() {
				pinElsewhere(pinned, held, row, mergeable)
			}
		}
		expired, bytes := choose(entries, pinned, limits, now)
		*pruning = catalog.Pruning{Bytes: bytes, Last: now.UnixNano()}
		needed := map[item.Hash]bool{}
		for i, e := range entries {
			if expired[i] {
				continue
			}
			needed[e.Hash] = needed[e.Hash] || e.Kind == item.File
			if pruning.Oldest == 0 {
				pruning.Oldest = e.Time
			}
		}
		for i, e := range entries {
			if expired[i] {
				if tx.Forget(e); e.Kind == item.File && !needed[e.Hash] {
					doomed = append(doomed, e.Hash)
				}
			}
		}
		// Before the commit: an entry without a file is harmless, a file without one stays for ever.
		for _, hash := range doomed {
			for _, name := range []string{spareName(hash), asideName(hash), hash.String()} {
				if err := s.Dir.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
					return err
				}
			}
		}
		return nil
	})
	return err
}

func due(p catalog.Pruning, limits config.History, now time.Time) bool {
	rested := now.Sub(time.Unix(0, p.Last)).Abs() >= min(time.Hour, limits.MaxAge/10)
	return p.Bytes > int64(limits.MaxSize) || p.Oldest != 0 && rested && now.Sub(time.Unix(0, p.Oldest)) > limits.MaxAge
}

func pin(pinned map[item.Hash]bool, row catalog.Row, mergeable func(item.Path) bool) {
	for _, v := range slices.Concat(row.Item.Versions, row.Aux.Versions) {
		if v.Kind != item.File {
			continue
		}
		if pinned[v.Hash] = true; mergeable(row.Path) {
			for _, base := range v.Ancestors {
				pinned[base] = true
			}
		}
	}
}

// pinElsewhere pins those of the held contents that row needs and cannot find at its own path.
func pinElsewhere(pinned, held map[item.Hash]bool, row catalog.Row, mergeable func(item.Path) bool) {
	for _, v := range slices.Concat(row.Item.Versions, row.Aux.Versions) {
		if v.Kind != item.File {
			continue
		}
		onDisk := row.Record.Present() && !row.Record.Damaged && row.Record.Content == v.Content
		if held[v.Hash] && (!onDisk || mergeable(row.Path)) {
			pinned[v.Hash] = true
		}
		for _, base := range v.Ancestors {
			if held[base] && mergeable(row.Path) {
				pinned[base] = true
			}
		}
	}
}

// choose returns the indexes of the entries that must go, and the size of the unpinned rest. entries
// is oldest first. Past the size limit it frees a tenth more, so that it is not due again at once.
func choose(entries []catalog.Past, pinned map[item.Hash]bool, limits config.History, now time.Time) (map[int]bool, int64) {
	cut := func(room int64) (expired map[int]bool, bytes int64, full bool) {
		expired = map[int]bool{}
		counted := map[item.Hash]bool{}
		for i, e := range slices.Backward(entries) {
			switch {
			case pinned[e.Hash]:
			case e.Cause == catalog.Base || now.Sub(time.Unix(0, e.Time)) > limits.MaxAge:
				expired[i] = true
			case counted[e.Hash]:
			case e.Size > int64(limits.MaxSize):
				expired[i] = true // alone too large: it need not push out the rest
			case full || bytes > 0 && bytes+e.Size > room:
				expired[i], full = true, true
			default:
				counted[e.Hash] = true
				bytes += e.Size
			}
		}
		return expired, bytes, full
	}
	room := int64(limits.MaxSize)
	expired, bytes, full := cut(room)
	if full {
		expired, bytes, _ = cut(room - room/10)
	}
	return expired, bytes
}
