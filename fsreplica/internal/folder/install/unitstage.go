package install

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// stageUnit gets a job's manifest, and the contents that its unit lacks.
func (r *run) stageUnit(j *unitJob) (why reason.Reason, err error) {
	var row reconcile.Row
	var failure error
	err = r.tree.Catalog.View(func(tx *catalog.Tx) error {
		if row = tx.Get(j.Path); j.Old.Present() {
			j.have = r.tree.Manifest(tx, row)
		}
		j.rules, failure = r.tree.Rulebook(tx).Inside(j.Path.Dir())
		return nil
	})
	switch {
	case err != nil || failure != nil:
		return reason.Of(failure), err
	case !row.Trouble.None():
		return reason.Unsettled.Reason(), nil
	case j.Old.Present() && j.have == nil:
		return reason.Changed.Reason(), nil // a scan has yet to look at it as a unit
	case !j.Old.Present():
		if why := r.nameTaken(j.Path); !why.None() {
			return why, nil
		}
	}
	if j.layout = unit.LayoutOf(j.Owner.Name(), j.have); j.New.Kind == 0 {
		return why, nil
	}
	if j.want, why, err = r.manifest(j.Owner, j.New, j.have); j.want == nil {
		return why, err
	}
	j.layout = unit.LayoutOf(j.Owner.Name(), j.want)
	changes := j.layout.Changes(j.have, j.want)
	err = r.tree.Catalog.View(func(tx *catalog.Tx) error {
		if why = r.refusal(tx, j, changes); why.None() {
			j.staged.needs = r.innerNeeds(tx, j.Owner, j.at, changes)
		}
		return nil
	})
	if err == nil {
		err = r.stage(j.staged)
	}
	for _, n := range j.staged.needs {
		if !n.why.None() {
			return n.why, err
		}
	}
	return why, err
}

// nameTaken says what is at a path that should be free.
func (r *run) nameTaken(path item.Path) reason.Reason {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	dir, err := cursor.Parent(path)
	if err != nil {
		return reason.Changed.Reason()
	}
	if stat, _ := dir.Stat(path.Name()); stat.Kind != disk.Absent {
		return r.in.inTheWay(dir, path.Name()).Reason()
	}
	return reason.Reason{}
}

// manifest gets one for a version of the unit at path: from this disk, the source or history, in that
// order, since history may no longer have all that it lists. basis is one that is likely to be similar.
func (r *run) manifest(path item.Path, v item.Version, basis unit.Manifest) (m unit.Manifest, why reason.Reason, err error) {
	var shared []byte
	var onDisk bool
	if err := r.tree.Catalog.View(func(tx *catalog.Tx) error { shared, onDisk = r.tree.SharedManifest(tx, path, v.Hash); return nil }); err != nil {
		return nil, why, err
	}
	if !onDisk && r.req.Source != nil {
		switch sent, err := r.req.Source.Manifest(r.ctx, path, v.Hash, basis.Shared()); {
		case err == nil:
			shared = sent
		case errors.Is(err, unit.ErrTooLarge):
			return nil, reason.Of(err), nil
		case !errors.Is(err, reason.Missing):
			return nil, why, err
		}
	}
	if shared == nil {
		return nil, reason.Missing.Reason(), nil
	}
	m, failure := unit.Parse(path, shared)
	if failure == nil {
		m[0].Record.Mode = v.Mode
	}
	return m, reason.Of(failure), nil
}

// refusal says why this disk cannot have all the entries that are to come.
func (r *run) refusal(tx *catalog.Tx, j *unitJob, changes []unit.Change) reason.Reason {
	rules, links := r.tree.Rulebook(tx), r.tree.Volumes.TraitsAt(j.Path.Dir()).Links
	for _, c := range changes {
		kind, path := c.New.Record.Kind, unit.Within(j.Owner, c.New.Path)
		if kind == 0 || c.Old.Record.Exists() {
			continue
		}
		switch by, err := rules.Match(path, kind == item.Directory); {
		case err != nil:
			return reason.Of(err)
		case by != reconcile.ByNobody && by != reconcile.AsLitter:
			return reason.Of(tree.PartlyIgnored(path))
		case kind == item.Link && !links:
			return reason.Of(tree.At(c.New.Path, reason.NoLinks))
		case j.layout.Role(c.New.Path) == unit.Locks:
			return reason.Of(fmt.Errorf("its manifest is refused at %.200q: a lock never travels", c.New.Path))
		}
	}
	return reason.Reason{}
}

// innerNeeds lists the contents that changes need, for the unit of owner that is being made at at.
func (r *run) innerNeeds(tx *catalog.Tx, owner, at item.Path, changes []unit.Change) (needs []*need) {
	holders := map[item.Hash][]tree.Holder{}
	var largestGone tree.Holder
	for _, c := range changes {
		s := c.Step(at)
		if s.Action() == reconcile.Remove && s.Old.Kind == item.File && s.Old.Stat.Size > largestGone.Record.Stat.Size {
			largestGone = tree.Holder{Path: s.Path, Record: s.Old}
		}
		if !s.NeedsContent() {
			continue
		}
		n := &need{path: s.Path, owner: unit.Within(owner, c.New.Path), version: s.New, anyHistory: tx.Meta().Pruning.Oldest != 0}
		n.version.MTime = cmp.Or(n.version.MTime, r.in.Now().UnixNano())
		if s.Old.Kind == item.File && min(s.Old.Stat.Size, s.New.Size) >= minDeltaBytes {
			n.basis = []tree.Holder{{Path: s.Path, Record: s.Old}}
		}
		needs, holders[s.New.Hash] = append(needs, n), nil
		r.meter.Expect(1, s.New.Size)
	}
	r.tree.FindInUnits(tx, owner, holders)
	for _, n := range needs {
		n.holders = append(holders[n.version.Hash], tree.Holders(tx, n.owner, n.version.Hash, n.version.Size)...)
		// A repository that is packed anew gets much the same bytes under another name.
		if gone := largestGone.Record.Stat.Size; n.basis == nil && gone >= minDeltaBytes && 2*n.version.Size >= gone {
			n.basis = []tree.Holder{largestGone}
		}
	}
	return needs
}

// innerTasks makes tasks of changes. It fails if one needs a content that is not staged.
func (r *run) innerTasks(at item.Path, changes []unit.Change, staged *batch) (tasks []*task, failure error) {
	needs := map[wanted]*need{}
	for _, n := range staged.needs {
		needs[wanted{n.path, n.version.Hash}] = n
	}
	for _, c := range changes {
		s := c.Step(at)
		n := &need{}
		if s.NeedsContent() {
			if n = needs[wanted{s.Path, s.New.Hash}]; n == nil || !n.staged() {
				failure = reason.Changed
				continue
			}
		}
		t := r.in.newTask(s, n.slot)
		t.reused, t.need = n.reused, n
		tasks = append(tasks, t)
	}
	return tasks, failure
}

// applyInner applies the tasks of the unit at top, and returns the first failure that matters. With
// together, that ends the rest; otherwise an entry that a program has changed is passed over.
func (r *run) applyInner(top item.Path, tasks []*task, together bool) (failure, err error) {
	for _, t := range tasks {
		if t.together = together; t.need != nil {
			t.need.used = true
		}
	}
	var all []*task
	if err = r.tree.Catalog.View(func(tx *catalog.Tx) error { all = r.in.prepare(tx, tasks); return nil }); err == nil {
		err = r.apply(all, func(*catalog.Tx) {})
	}
	if err == nil && r.lostVolume(all) {
		return reason.Shifted, nil
	}
	for _, t := range tasks {
		if t.effect.stayed && together && t.Path == top {
			return reason.Changed, err
		}
		if t.effect.err != nil && (together || !errors.Is(t.effect.err, reason.Changed)) {
			return tree.At(item.Path(strings.TrimPrefix(string(t.Path[len(top):]), "/")), t.effect.err), err
		}
	}
	return nil, err
}

// procureUnit is Procure for a version of a unit. It brings its manifest into history, with the files
// that the unit on disk lacks.
func (r *run) procureUnit(side reconcile.Side) (why reason.Reason, err error) {
	m, why, err := r.manifest(side.Path, side.Version, nil)
	if m == nil {
		return why, err
	}
	holders := map[item.Hash][]tree.Holder{}
	for _, e := range m {
		holders[e.Record.Hash] = nil
	}
	if err := r.tree.Catalog.View(func(tx *catalog.Tx) error { r.tree.FindInUnits(tx, side.Path, holders); return nil }); err != nil {
		return why, err
	}
	var files []reconcile.Side
	for _, e := range m {
		if found, listed := holders[e.Record.Hash]; listed && found == nil && e.Record.Kind == item.File && e.Record.Stat.Size > 0 {
			files = append(files, reconcile.Side{Path: unit.Within(side.Path, e.Path), Version: e.Version()})
			delete(holders, e.Record.Hash)
		}
	}
	failed, err := r.in.Procure(r.ctx, r.req, files)
	for _, f := range files {
		why = cmp.Or(why, failed[f.Path])
	}
	if err != nil || !why.None() {
		return why, err
	}
	past := catalog.Past{Path: side.Path, Content: side.Version.Content, Time: r.in.Now().UnixNano(), Cause: catalog.Base}
	return why, r.tree.Catalog.Update(func(tx *catalog.Tx) error { return r.tree.History.KeepManifest(tx, past, m.Shared()) })
}
