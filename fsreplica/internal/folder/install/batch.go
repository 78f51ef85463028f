package install

import (
	"cmp"
	"fmt"
	"slices"

	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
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
	pass  pass
	paths []item.Path
	more  bool
	needs []*need
	claim *claim
}

func (r *run) planner(tx *catalog.Tx) *reconcile.Planner {
	nested := &nests{r.tree.Root, tx, map[item.Path]item.Path{}}
	return reconcile.NewPlanner(tx, reconcile.Policy{
		Keeper: r.tree.Settings(), Ignores: r.tree.Rulebook(tx), Repair: r.req.Repair, Outdated: r.tree.Roster().Outdated(),
		Despite:  r.req.Despite,
		Obstacle: func(s reconcile.Step) reason.Reason { return cmp.Or(nested.obstacle(s), r.obstacle(tx, s)) },
	})
}

// gather plans the next batch of a pass, to learn what must be staged.
func (r *run) gather(p pass, after item.Path) (*batch, error) {
	b := &batch{pass: p}
	return b, r.tree.Catalog.View(func(tx *catalog.Tx) error {
		planner, bytes := r.planner(tx), int64(0)
		for path := range r.pending(tx, after, p == removals) {
			if b.more = len(b.paths) == batchPaths || bytes >= batchBytes; b.more {
				break
			}
			if p == removals {
				if mayRemove(tx.Get(path)) {
					b.paths = append(b.paths, path)
				}
				continue
			}
			needs := len(b.needs)
			planner.Steps = planner.Steps[:0]
			planner.Plan(path)
			for _, s := range planner.Steps {
				if s.NeedsContent() && !s.OfUnit() && p.takes(s) {
					b.needs, bytes = append(b.needs, newNeed(tx, s)), bytes+s.New.Size
				}
			}
			if p == ordinary || len(b.needs) > needs {
				b.paths = append(b.paths, path)
			}
		}
		return nil
	})
}

// flushStaged makes a batch's contents durable.
func (r *run) flushStaged(b *batch) error {
	var files, dirs []string
	for _, n := range b.needs {
		if n.staged() {
			files, dirs = append(files, n.slot.Path()), append(dirs, n.slot.DirPath())
		}
	}
	slices.Sort(dirs)
	if err := disk.Flush(r.tree.Root, files, slices.Compact(dirs)); err != nil {
		return fmt.Errorf("flush the staged files: %w", err)
	}
	return nil
}

// finish installs a batch whose contents are staged.
func (r *run) finish(b *batch) error {
	defer r.discard(b)
	if err := r.flushStaged(b); err != nil {
		return err
	}
	return r.in.Turn(r.ctx, func() error {
		var p *reconcile.Planner
		var tasks []*task
		unfinished := map[item.Path]bool{}
		err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
			p = r.planner(tx)
			p.Steps = make([]reconcile.Step, 0, len(b.paths)+len(b.paths)/8)
			for _, path := range b.paths {
				p.Plan(path)
			}
			tasks = r.in.prepare(tx, r.runnable(b, p, unfinished))
			return nil
		})
		if err != nil {
			return err
		}
		return r.apply(tasks, func(tx *catalog.Tx) {
			for _, t := range tasks {
				if t.effect.err != nil {
					p.Block(t.Owner, reason.Of(t.effect.err))
				}
			}
			for _, verdict := range p.Verdicts {
				conclude(tx, verdict, unfinished[verdict.Path])
			}
		})
	})
}

// runnable makes tasks of the steps that this pass can carry out. The owner of any other gets a
// reason, or is left unfinished for a later pass.
func (r *run) runnable(b *batch, p *reconcile.Planner, unfinished map[item.Path]bool) (tasks []*task) {
	needs := map[wanted]*need{}
	for _, n := range b.needs {
		needs[wanted{n.path, n.version.Hash}] = n
	}
	for _, s := range p.Steps {
		switch n := needs[wanted{s.Path, s.New.Hash}]; {
		case s.OfUnit():
			unfinished[s.Owner] = true
			// A file that is in a unit's way goes now, along with the making of its conflict copy.
			if s.Displaces() && b.pass == ordinary {
				s.New = item.Version{}
				tasks = append(tasks, r.in.newTask(s, volume.Slot{}))
			}
		case b.pass == removals && s.Action() != reconcile.Remove:
			unfinished[s.Owner] = true
			// A directory that is in a file's way goes now, just after its entries.
			if s.Old.Kind == item.Directory && s.New.Kind != item.Directory {
				s.New = item.Version{}
				tasks = append(tasks, r.in.newTask(s, volume.Slot{}))
			}
		case !s.NeedsContent():
			tasks = append(tasks, r.in.newTask(s, volume.Slot{}))
		case n != nil && !n.why.None():
			p.Block(s.Owner, n.why)
		case n == nil || !n.staged() || n.version.Mode != s.New.Mode:
			unfinished[s.Owner] = true
			if n != nil && n.staged() || n == nil && b.pass.takes(s) {
				r.progress() // the catalog has moved since the batch was staged
			}
		default:
			t := r.in.newTask(s, n.slot)
			t.reused, n.used = n.reused, true
			tasks = append(tasks, t)
		}
	}
	return tasks
}

// prepare notes each task's volume, and puts first a task for each read-only directory that they
// change. apply opens such a directory first and gives it its mode back last.
func (in *Installer) prepare(tx *catalog.Tx, tasks []*task) (all []*task) {
	seen := map[item.Path]bool{item.Root: true}
	for _, t := range tasks {
		for _, dir := range [...]item.Path{t.Path.Dir(), t.From.Dir()} {
			if seen[dir] {
				continue
			}
			seen[dir] = true
			old := tx.Get(dir).Record
			if old.Kind == item.Directory && old.Present() && old.Stat.Mode&0o300 != 0o300 && in.Tree.Volumes.TraitsAt(dir).Modes {
				step := reconcile.Step{Path: dir, Owner: dir, Old: old, New: item.Version{Content: old.Content, Mode: old.Stat.Mode}}
				all = append(all, in.newTask(step, volume.Slot{}))
			}
		}
	}
	all = append(all, tasks...)
	volumes := map[item.Path]item.Path{}
	for _, t := range all {
		dir := t.Path.Dir()
		if _, known := volumes[dir]; !known {
			volumes[dir] = reconcile.VolumeOf(tx, t.Path)
		}
		t.volume = volumes[dir]
	}
	return all
}

// conclude takes a planned path off the pending list, or says why it stays.
func conclude(tx *catalog.Tx, verdict *reconcile.Verdict, unfinished bool) {
	switch {
	case verdict.Ignored != reconcile.ByNobody:
		tx.Edit(verdict.Path, func(row *reconcile.Row) { row.Ignored = verdict.Ignored })
		tx.Unpend(verdict.Path)
	case !verdict.Reason.None():
		tx.Pend(verdict.Path, verdict.Reason)
	case !unfinished:
		tx.Unpend(verdict.Path)
	}
}

// discard removes what was staged and not used, and lets other installs at the contents.
func (r *run) discard(b *batch) {
	for _, n := range b.needs {
		if !n.used {
			n.slot.Clear()
		}
	}
	r.in.claims.release(b.claim)
}
