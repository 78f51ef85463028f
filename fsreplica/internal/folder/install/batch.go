package install

import (
	"errors"
	"fmt"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// wanted is a content at a path.
type wanted struct {
	path item.Path
	hash item.Hash
}

// batch is some pending paths, and the contents that they need.
type batch struct {
	pass    pass
	pending []catalog.Pending
	more    bool
	needs   []*need
	claim   *claim
}

// gather plans the next batch of a pass, to learn what must be staged.
func (r *run) gather(p pass, after item.Path) (*batch, error) {
	b := &batch{pass: p}
	return b, r.Tree.Catalog.View(func(tx *catalog.Tx) error {
		planner, bytes := r.planner(tx), int64(0)
		r.pending(tx, after, p == removals, func(pending catalog.Pending) bool {
			if b.more = len(b.pending) == batchPaths || bytes >= batchBytes; b.more {
				return false
			}
			if p == removals {
				if mayRemove(tx.Get(pending.Path)) {
					b.pending = append(b.pending, pending)
				}
				return true
			}
			needs := len(b.needs)
			planner.steps = planner.steps[:0]
			planner.plan(pending)
			for _, s := range planner.steps {
				if s.needsContent() && (s.new.Size >= hugeBytes) == (p == huge) {
					b.needs, bytes = append(b.needs, r.newNeed(tx, s)), bytes+s.new.Size
				}
			}
			if p == ordinary || len(b.needs) > needs {
				b.pending = append(b.pending, pending)
			}
			return true
		})
		return nil
	})
}

// finish makes the staged contents durable and installs the batch.
func (r *run) finish(b *batch) error {
	defer r.discard(b)
	var files, dirs []string
	staged := map[wanted]*need{}
	for _, n := range b.needs {
		if staged[wanted{n.path, n.version.Hash}] = n; n.slot.name != "" && !n.slot.stored {
			files, dirs = append(files, n.slot.path()), append(dirs, n.slot.dirPath())
		}
	}
	slices.Sort(dirs)
	if err := disk.Flush(r.Tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the staged files: %w", err)
	}
	return r.Turn(r.ctx, func() error {
		var p *planner
		var steps []step
		unfinished := map[item.Path]bool{}
		err := r.Tree.Catalog.View(func(tx *catalog.Tx) error {
			p = r.planner(tx)
			p.steps = make([]step, 0, len(b.pending)+len(b.pending)/8)
			for _, pending := range b.pending {
				p.plan(pending)
			}
			steps = r.runnable(b, p, staged, unfinished)
			steps = slices.Insert(steps, 0, unlockings(tx, r.Tree, steps)...)
			return nil
		})
		if err != nil {
			return err
		}
		return r.apply(steps, func(tx *catalog.Tx, failures map[item.Path]error) {
			for _, path := range p.order {
				r.conclude(tx, path, p.outcomes[path], failures[path], unfinished[path])
			}
		})
	})
}

// runnable picks the steps that this pass can make, and gives each its slot. The owner of any other
// gets a reason, or is left as it is for a later pass.
func (r *run) runnable(b *batch, p *planner, staged map[wanted]*need, unfinished map[item.Path]bool) []step {
	steps := p.steps[:0]
	for _, s := range p.steps {
		n := staged[wanted{s.path, s.new.Hash}]
		switch {
		case b.pass == removals && !s.removes():
			if unfinished[s.owner] = true; s.old.Kind != item.Directory || s.new.Kind == item.Directory {
				continue
			}
			s.new = item.Version{}
		case !s.needsContent():
		case n != nil && n.reason != "":
			p.outcomes[s.owner].reason = n.reason
			continue
		case n == nil || n.slot.name == "" || n.version.Mode != s.new.Mode || n.slot.stored && s.old.Present():
			unfinished[s.owner] = true
			r.retryIfReplanned(b, n, s)
			continue
		default:
			s.slot, n.used = n.slot, true
		}
		if s.slot.name == "" {
			s.slot = r.newSlot(0)
		}
		steps = append(steps, s)
	}
	return steps
}

// retryIfReplanned asks for another round if the catalog has moved since the batch was staged.
func (r *run) retryIfReplanned(b *batch, n *need, s step) {
	if n != nil && n.slot.name != "" || n == nil && (s.new.Size >= hugeBytes) == (b.pass == huge) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.progressed = true
	}
}

// unlockings returns a step for each read-only directory that steps change. apply opens such a
// directory first and gives it its mode back last.
func unlockings(tx *catalog.Tx, t *tree.Tree, steps []step) (unlock []step) {
	seen := map[item.Path]bool{item.Root: true}
	for _, s := range steps {
		if dir := s.path.Dir(); !seen[dir] {
			seen[dir] = true
			if old := tx.Get(dir).Record; old.Kind == item.Directory && old.Present() && old.Stat.Mode&0o300 != 0o300 && t.TraitsAt(dir).Modes {
				unlock = append(unlock, step{path: dir, owner: dir, old: old, new: item.Version{Content: old.Content, Mode: old.Stat.Mode}})
			}
		}
	}
	return unlock
}

// conclude takes a planned path off the pending list, or says why it stays.
func (r *run) conclude(tx *catalog.Tx, path item.Path, out *outcome, failure error, unfinished bool) {
	switch {
	case out.ignored != catalog.ByNobody:
		tx.Edit(path, func(row *catalog.Row) { row.Ignored = out.ignored })
		tx.Settle(path)
	case failure != nil:
		tx.Pend(path, failure.Error())
	case out.reason != "":
		tx.Pend(path, out.reason)
	case !unfinished:
		tx.Settle(path)
	}
}

// tally notes what became of a step, once that is durable.
func (r *run) tally(s step, e effect) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if e.past.Kind == item.File {
		if delete(r.moved, e.past.Hash); e.firstStored && s.removes() {
			r.moved[e.past.Hash] = e.past
		}
	}
	switch {
	case errors.Is(e.err, errChanged) || errors.Is(e.err, errCrowded) || e.kept:
		r.result.Rescan = append(r.result.Rescan, s.path)
		if e.err != nil {
			r.failed[s.path] = e.err.Error()
		}
	case e.err != nil && s.slot.stored:
		r.progressed = true // the next round gets the content another way
	case e.err != nil:
		r.failed[s.path] = e.err.Error()
	case s.inPlace():
		if e.linked {
			r.result.Rescan = append(r.result.Rescan, item.Root)
		} else if s.new.Mode&^s.old.Mode&0o500 != 0 {
			r.result.Rescan = append(r.result.Rescan, s.path) // it may have been unreadable
		}
		r.progressed = r.progressed || s.old.Mode != s.new.Mode || s.old.Of != s.of()
	default:
		r.progressed = true
		if tree.HoldsRules(s.path) {
			r.result.Rescan = append(r.result.Rescan, s.path)
		}
		if s.removes() {
			r.Notify(api.Event{Kind: api.Removed, Path: string(s.path)})
			return
		}
		if s.new.Kind != item.Directory {
			r.result.Files++
			r.result.Bytes += s.new.Size
			if !s.slot.reused {
				r.result.Received++
			}
		}
		r.Notify(api.Event{Kind: api.Installed, Path: string(s.path)})
	}
}

// discard removes what was staged and not used, and lets other installs at the contents.
func (r *run) discard(b *batch) {
	for _, n := range b.needs {
		if n.slot.name != "" && !n.used && !n.slot.stored {
			_ = n.slot.dir.Remove(n.slot.name) // or else it goes when the replica is next opened
		}
	}
	r.claims.release(b.claim)
}
