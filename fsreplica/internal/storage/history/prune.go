package history

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
)

// Limits are what Prune holds history to.
type Limits struct {
	config.History
	// Mergeable says which paths need their bases.
	Mergeable func(item.Path) bool
	Now       time.Time
}

// Prune holds history to its limits. It reads nothing unless one of them may have been passed. A
// joining replica does not know yet what it needs, so it prunes nothing; nor does one that must
// still put a unit back together.
func (h *History) Prune(ctx context.Context, c *catalog.Catalog, limits Limits) error {
	return c.Update(func(tx *catalog.Tx) error {
		pruning := &tx.Meta().Pruning
		if tx.Meta().Joining || !limits.due(*pruning) || len(tx.Torn()) > 0 {
			return nil
		}
		h.refile(ctx, tx, item.Scope{item.Root: true}, limits.Now)
		entries := slices.SortedStableFunc(tx.History(), byAge)
		expired, bytes := limits.choose(entries, limits.pins(tx, entries))
		*pruning = catalog.Pruning{Bytes: bytes, Last: limits.Now.UnixNano()}
		var kept []catalog.Past
		needed := map[string]bool{}
		for i, p := range entries {
			if !expired[i] {
				kept = append(kept, p)
				needed[p.Name] = needed[p.Name] || p.HasFile()
			}
		}
		if len(kept) > 0 {
			pruning.Oldest = kept[0].Time
		}
		if err := ctx.Err(); err != nil || len(expired) == 0 {
			return err
		}
		// Before the commit: an entry without a file is harmless, a file without one stays for ever.
		for i, p := range entries {
			if !expired[i] {
				continue
			}
			tx.Forget(p)
			if p.HasFile() && !needed[p.Name] {
				if err := h.Dir.Remove(p.Name); err != nil && !errors.Is(err, fs.ErrNotExist) {
					return err
				}
			}
		}
		_ = h.rewrite(kept) // a line without a file is harmless too
		return nil
	})
}

func (l Limits) due(p catalog.Pruning) bool {
	rested := l.Now.Sub(time.Unix(0, p.Last)).Abs() >= min(time.Hour, l.MaxAge/10)
	return p.Bytes > int64(l.MaxSize) || p.Oldest != 0 && rested && l.Now.Sub(time.Unix(0, p.Oldest)) > l.MaxAge
}

// pins returns the contents that live versions need. It reads every row only if something is to go.
func (l Limits) pins(tx *catalog.Tx, entries []catalog.Past) map[item.Hash]bool {
	pinned, held := map[item.Hash]bool{}, map[item.Hash]bool{}
	pin := func(row reconcile.Row, ownPath bool) {
		for _, hash := range needs(row, l.Mergeable(row.Path), ownPath) {
			if held[hash] {
				pinned[hash] = true
			}
		}
	}
	for _, p := range entries {
		held[p.Hash] = true
	}
	for _, p := range entries {
		pin(tx.Get(p.Path), true)
	}
	if expired, _ := l.choose(entries, pinned); len(expired) > 0 {
		for row := range tx.Rows() {
			pin(row, false)
		}
	}
	return pinned
}

// needs lists the contents that a row needs from history: its bases, and the live versions that are
// not safely on disk. At a path that history has an entry for, it needs all its live versions.
func needs(row reconcile.Row, mergeable, ownPath bool) (hashes []item.Hash) {
	for _, v := range slices.Concat(row.Item.Versions, row.Aux.Versions) {
		if !v.Kind.IsHashed() {
			continue
		}
		onDisk := row.Record.Present() && !row.Record.Damaged && row.Record.Content == v.Content
		if ownPath || mergeable || !onDisk {
			hashes = append(hashes, v.Hash)
		}
		if mergeable {
			hashes = append(hashes, v.Ancestors...)
		}
	}
	return hashes
}

// choose returns the indexes of the entries that must go, and the size of the unpinned rest. entries
// is oldest first. Past the size limit it frees a tenth more, so that it is not due again at once.
func (l Limits) choose(entries []catalog.Past, pinned map[item.Hash]bool) (expired map[int]bool, bytes int64) {
	// Room goes first to what was displaced, and then to old bases from the newest down.
	var displaced, bases []int
	type pin struct {
		hash item.Hash
		base bool
	}
	expired = map[int]bool{}
	used := map[pin]bool{}
	for i, p := range slices.Backward(entries) {
		base := p.Cause == catalog.Base
		switch {
		case pinned[p.Hash] && p.HasFile() && !used[pin{p.Hash, base}]:
			used[pin{p.Hash, base}] = true
		case l.Now.Sub(time.Unix(0, p.Time)) > l.MaxAge, base && !l.Mergeable(p.Path):
			expired[i] = true
		case p.Size > int64(l.MaxSize):
			expired[i] = true // alone too large: it need not push out the rest
		case base:
			bases = append(bases, i)
		default:
			displaced = append(displaced, i)
		}
	}
	queue := append(l.byWorth(entries, displaced), bases...)
	fit := func(room int64) (left []int, bytes int64) {
		counted := map[string]bool{}
		for _, i := range queue {
			switch p := entries[i]; {
			case counted[p.Name]:
			case bytes > 0 && bytes+p.Size > room:
				left = append(left, i)
			default:
				counted[p.Name], bytes = true, bytes+p.Size
			}
		}
		return left, bytes
	}
	room := int64(l.MaxSize)
	left, bytes := fit(room)
	if left != nil {
		left, bytes = fit(room - room/10)
	}
	for _, i := range left {
		expired[i] = true
	}
	return expired, bytes
}

// byWorth orders the indexes of displaced entries, which come newest first, so that no busy path can push
// out the others: every path's last version comes before any path's second last. A path that takes
// half of the room waits a round, unless that is one deleted file.
func (l Limits) byWorth(entries []catalog.Past, displaced []int) []int {
	units := map[item.Path]bool{}
	for _, i := range displaced {
		units[entries[i].Path] = units[entries[i].Path] || entries[i].Kind == item.Unit
	}
	// The parts of a unit's version are filed just after its manifest, and are worth as much.
	owner := func(p catalog.Past) item.Path {
		for dir := p.Path; p.Cause == catalog.Part && dir != item.Root; dir = dir.Dir() {
			if units[dir] {
				return dir
			}
		}
		return p.Path
	}
	rounds, versions, bytes := map[int]int{}, map[item.Path]int{}, map[item.Path]int64{}
	for _, i := range displaced {
		path := owner(entries[i])
		rounds[i], bytes[path] = versions[path], bytes[path]+entries[i].Size
		if path == entries[i].Path {
			versions[path]++
		}
	}
	for _, i := range displaced {
		if path := owner(entries[i]); (versions[path] > 1 || entries[i].Cause == catalog.Replaced) && bytes[path] > int64(l.MaxSize)/2 {
			rounds[i]++
		}
	}
	return slices.SortedStableFunc(slices.Values(displaced), func(a, b int) int { return rounds[a] - rounds[b] })
}
