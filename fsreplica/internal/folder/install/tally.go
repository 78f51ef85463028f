package install

import (
	"slices"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
)

// tally notes what became of a task, once that is durable.
func (r *run) tally(t *task) {
	r.mu.Lock()
	defer r.mu.Unlock()
	rescan := func(path item.Path) { r.result.Rescan = append(r.result.Rescan, path) }
	switch e, why := t.effect, reason.Of(t.effect.err); {
	case t.Inner: // its unit is told of as one
	case e.err != nil && r.moving:
		// What could not be moved is removed and put instead, and that gives the reason.
	case e.err != nil || e.stayed:
		r.failed[t.Path] = why
		if why.Code == reason.Changed || why.Code == reason.Crowded || e.stayed {
			rescan(t.Path)
		}
	case t.Action() == reconcile.SetMode:
		if e.linked {
			rescan(item.Root)
		} else if t.New.Mode&^t.Old.Mode&0o500 != 0 {
			rescan(t.Path) // it may have been unreadable
		}
		if r.progressed = r.progressed || t.Old.Of != t.Of(); t.Old.Mode != t.New.Mode {
			r.announce(t.Step)
		}
	case t.Action() == reconcile.Move:
		for _, row := range e.carried {
			to := reconcile.Rename{From: t.From, To: t.Path}.Apply(row.Path)
			r.wrote(row.Record.Kind, row.Record.Stat.Size)
			r.announce(reconcile.Step{Path: to, Owner: to, From: row.Path, New: item.Version{Content: row.Record.Content}})
		}
	default:
		if tree.HoldsRules(t.Path) {
			rescan(t.Path)
		}
		if t.Action() == reconcile.Put && t.New.Kind != item.Directory && !t.reused {
			r.result.Received++
		}
		r.wrote(t.New.Kind, t.New.Size)
		r.announce(t.Step)
	}
}

func (r *run) tallyUnit(j *unitJob, tasks []*task) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var bytes int64
	for _, t := range tasks {
		if t.NeedsContent() {
			bytes += t.New.Size
		}
	}
	if slices.ContainsFunc(tasks, func(t *task) bool { return t.NeedsContent() && !t.reused }) {
		r.result.Received++
	}
	r.wrote(j.New.Kind, bytes)
	r.announce(j.Step)
}

// wrote counts an entry that has been written. The caller holds mu.
func (r *run) wrote(kind item.Kind, bytes int64) {
	if kind != 0 && kind != item.Directory {
		r.result.Files++
		r.result.Bytes += bytes
	}
}

// announce tells of a step that is done. The caller holds mu.
func (r *run) announce(s reconcile.Step) {
	r.progressed = true
	told := event.Event{Kind: event.Installed, Path: string(s.Path), From: string(s.From), Text: event.Altered}
	switch {
	case s.From != "":
		told.Text = event.Moved
		r.req.Notify(event.Event{Kind: event.Removed, Path: told.From, Text: event.Moved})
	case s.New.Kind == 0:
		told.Kind, told.Text = event.Removed, event.Deleted
	case !s.Old.Present():
		told.Text = event.Added
	}
	if s.Counts() {
		r.result.Tally.Count(told.Text)
	}
	r.req.Notify(told)
}
