package install

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

const (
	// A program that looks into a unit holds its lock for a moment. An install waits so long for that.
	lockTries = 20
	lockPause = 25 * time.Millisecond
)

// unitJob is a step of a unit, on its way through an install.
type unitJob struct {
	reconcile.Step
	// at is where the entries go. A new unit is built under a temporary name, and renamed once it is whole.
	at         item.Path
	layout     unit.Layout
	have, want unit.Manifest
	rules      tree.Rules
	staged     *batch
	// apart is set if history has no manifest for what goes, and so keeps each file by itself.
	apart bool
	// proved, for an eviction, is the unit as a peer has it.
	proved unit.Manifest
}

// installUnits installs the pending units, one step after another. A conflict copy is put before the
// unit that it is made from is replaced, and removed only after the unit that is made from it is whole.
func (r *run) installUnits() error {
	order := func(s reconcile.Step) int {
		switch {
		case s.Path == s.Owner:
			return 1
		case s.Action() == reconcile.Remove:
			return 2
		}
		return 0
	}
	for _, owner := range r.units {
		var steps []reconcile.Step
		err := r.tree.Catalog.View(func(tx *catalog.Tx) error {
			if r.copiesInPlace(tx.Get(owner), tx) {
				steps = r.unitSteps(tx, owner)
			}
			return nil
		})
		if err != nil {
			return err
		}
		slices.SortStableFunc(steps, func(a, b reconcile.Step) int { return order(a) - order(b) })
		if err := r.installSteps(steps); err != nil {
			return err
		}
	}
	return nil
}

// copiesInPlace reports whether the recorded conflict copies of a unit are on disk, and has any other
// scanned. One that has gone must be put back before the unit, which may be its only source, is replaced.
func (r *run) copiesInPlace(owner reconcile.Row, rows reconcile.Rows) bool {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	for _, name := range owner.Copies {
		copied := rows.Get(owner.Path.Sibling(name))
		watched := copied.Record.Kind == item.Unit && copied.Record.Present() && copied.Ignored == reconcile.ByNobody
		if stat, err := cursor.Stat(copied.Path); watched && err == nil && stat.Kind == disk.Absent {
			r.result.Rescan = append(r.result.Rescan, copied.Path)
			return false
		}
	}
	return true
}

// installSteps installs the steps of one unit, until one is not done. A conflict copy that nobody has
// holds up nothing: that of the unit which is here is never missing.
func (r *run) installSteps(steps []reconcile.Step) (err error) {
	var lost []reconcile.Step
	for done := true; done && err == nil && len(steps) > 0; steps = steps[1:] {
		var why reason.Reason
		s := steps[0]
		if done, why, err = r.installUnit(&unitJob{Step: s}); why.Code == reason.Missing && s.Path != s.Owner {
			done, lost = true, append(lost, s)
		} else if err == nil && !why.None() {
			err = r.blockUnit(s, why)
		}
	}
	for _, s := range lost {
		err = cmp.Or(err, r.blockUnit(s, reason.Missing.Reason()))
	}
	return err
}

// unitSteps returns the steps of units for a pending path, unless any other must come first.
func (r *run) unitSteps(tx *catalog.Tx, owner item.Path) []reconcile.Step {
	p := r.planner(tx)
	p.Plan(owner)
	waits := func(s reconcile.Step) bool { return !s.OfUnit() && s.Action() != reconcile.Remove }
	if !p.Verdicts[0].Reason.None() || slices.ContainsFunc(p.Steps, waits) {
		return nil
	}
	return slices.DeleteFunc(p.Steps, func(s reconcile.Step) bool { return !s.OfUnit() })
}

func (r *run) blockUnit(s reconcile.Step, why reason.Reason) error {
	r.mu.Lock()
	if r.failed[s.Path] = why; why.Code == reason.Changed || why.Code == reason.Changing {
		r.result.Rescan = append(r.result.Rescan, s.Path)
		why = reason.Changed.Reason()
	}
	r.mu.Unlock()
	return r.in.Turn(r.ctx, func() error {
		return r.tree.Catalog.Update(func(tx *catalog.Tx) error {
			if tx.IsPending(s.Owner) {
				tx.Pend(s.Owner, why)
			}
			return nil
		})
	})
}

// installUnit stages what a step needs, and carries it out in a turn. If it is not done and has no
// reason, the next round sees to it.
func (r *run) installUnit(j *unitJob) (done bool, why reason.Reason, err error) {
	if j.at, j.staged = j.Path, new(batch); !j.Old.Present() {
		j.at = j.Path.Sibling(item.TempPrefix + "unit-" + strconv.FormatInt(time.Now().UnixNano(), 36))
	}
	if j.New.Kind != item.Unit {
		j.New = item.Version{} // anything else is put once the unit has gone
	}
	if why, err = r.stageUnit(j); err == nil && why.None() && !slices.ContainsFunc(j.staged.needs, (*need).open) {
		if err = r.flushStaged(j.staged); err == nil {
			err = r.in.Turn(r.ctx, func() (err error) {
				done, why, err = r.applyUnit(j)
				return err
			})
		}
	}
	// What has come is kept for the next try, since nothing of a unit is installed before all has.
	if !done && why.Code != reason.Full {
		j.staged.needs = slices.DeleteFunc(j.staged.needs, func(n *need) bool { return n.used })
		_ = r.shelve(j.staged, nil) // or else it is fetched again
	}
	r.discard(j.staged)
	return done, why, err
}

// applyUnit runs in a turn. The unit is torn from before its first entry changes until it is recorded
// anew, or has been put back together.
func (r *run) applyUnit(j *unitJob) (done bool, why reason.Reason, err error) {
	var row reconcile.Row
	var current bool
	err = r.tree.Catalog.View(func(tx *catalog.Tx) error {
		row, j.have = tx.Get(j.Path), r.tree.Manifest(tx, tx.Get(j.Path))
		current = row.Record.Content == j.Old.Content && (j.Evicts || slices.ContainsFunc(r.unitSteps(tx, j.Owner), func(s reconcile.Step) bool {
			return s.Path == j.Path && (s.New.Content == j.New.Content || j.New.Kind == 0 && s.New.Kind != item.Unit)
		}))
		if _, torn := tx.Torn()[j.Path]; torn {
			why = reason.Unrecovered.Reason()
		}
		return nil
	})
	if err != nil || !why.None() {
		return false, why, err
	}
	if !current {
		r.progress()
		return false, why, nil
	}
	var sight tree.UnitSight
	if j.Old.Present() {
		sight, err = r.lookAtUnit(j, j.have, row.Record.Hash)
		if err == nil && sight.Record.Hash != row.Record.Hash || tree.Missing(err) {
			err = reason.Changed
		}
		if j.have = sight.Manifest; err != nil {
			return false, reason.Of(err), r.ctx.Err()
		}
	}
	target := j.layout.Target(j.have, j.want, time.Now())
	for _, path := range sight.Unlisted {
		if target.Find(path.Dir()).Record.Kind != item.Directory {
			return false, reason.Of(reason.Crowded.Because("%s is not synced, and keeps its directory from going; remove it", unit.Within(j.Path, path))), nil
		}
	}
	changes := j.layout.Changes(j.have, target)
	tasks, failure := r.innerTasks(j.at, changes, j.staged)
	if failure == nil {
		failure = r.anyInUse(j, tasks)
	}
	if failure != nil {
		return false, reason.Of(failure), nil
	}
	if err := r.tear(j, changes); err != nil {
		return false, why, err
	}
	if failure, err = r.applyInner(j.at, tasks, true); err != nil {
		return false, why, err
	} else if failure != nil {
		return false, reason.Of(failure), r.in.mend(j.at, true)
	}
	return r.concludeUnit(j, installed(j, target, tasks), tasks)
}

// lookAtUnit looks at where a job's entries are, and waits a moment for a program that is doing the same.
func (r *run) lookAtUnit(j *unitJob, last unit.Manifest, identity item.Hash) (sight tree.UnitSight, err error) {
	look := tree.UnitLook{Top: j.at, Name: j.Owner.Name(), Last: last, Identity: identity, Brisk: true}
	if j.at == j.Path {
		look.Rules = &j.rules
	}
	for range lockTries {
		sight, err = r.tree.LookAtUnit(r.ctx, look)
		if code := reason.Of(err).Code; code != reason.Locked && code != reason.Changing {
			break
		}
		time.Sleep(lockPause)
	}
	return sight, err
}

// anyInUse fails if a program has open a file that the tasks would displace.
func (r *run) anyInUse(j *unitJob, tasks []*task) error {
	cursor := r.tree.Cursor()
	defer cursor.Close()
	for _, t := range tasks {
		if t.Displaces() && t.Old.Kind == item.File {
			if err := inUse(cursor, t.Path); err != nil {
				return tree.At(t.Path[len(j.at)+1:], err)
			}
		}
	}
	return nil
}

// tear notes the changes, and gives history the manifest by which what they displace can be put together.
func (r *run) tear(j *unitJob, changes []unit.Change) error {
	return r.tree.Catalog.Update(func(tx *catalog.Tx) error {
		if j.at != j.Path {
			changes = nil // all of it goes, whatever it holds
		}
		tx.SetTorn(j.at, unit.StoreChanges(changes))
		if j.Action() == reconcile.SetMode || !j.Old.Present() || j.Evicts {
			return nil
		}
		past := r.in.pastOf(&task{Step: j.Step}, disk.Stat{MTime: j.Old.Stat.MTime})
		past.Hash, past.Total = j.Old.Hash, j.Old.Stat.Size
		// A full disk must not stop a deletion. History then lists the files one by one.
		err := r.tree.History.KeepManifest(tx, past, j.have.Shared())
		if j.apart = reason.Of(err).Code == reason.Full && j.want == nil; j.apart {
			return nil
		}
		return err
	})
}

// installed returns the manifest that the tasks should have left.
func installed(j *unitJob, target unit.Manifest, tasks []*task) (m unit.Manifest) {
	records := map[item.Path]reconcile.Record{}
	for _, t := range tasks {
		records[t.Path] = t.effect.record
	}
	m = make(unit.Manifest, 0, len(target))
	for had, e := range j.have.Beside(target) {
		if !e.Record.Exists() {
			continue
		}
		if e.Record = had.Record; len(records) > 0 {
			if record, changed := records[unit.Within(j.at, e.Path)]; changed {
				e.Record = record
			}
		}
		m = append(m, e)
	}
	return m
}

// concludeUnit records a unit whose entries are all in. If a program has changed it meanwhile, nobody
// can say from which state, so the old record stays, and the next scan makes a conflict of it.
func (r *run) concludeUnit(j *unitJob, m unit.Manifest, tasks []*task) (done bool, why reason.Reason, err error) {
	var sight tree.UnitSight
	var failure error
	if j.want != nil {
		if sight, failure = r.lookAtUnit(j, m, item.Hash{}); failure == nil && sight.Record.Hash != j.New.Hash {
			failure = reason.Changed
		}
	}
	if failure == nil && j.at != j.Path {
		if failure, err = r.putInPlace(j); err != nil {
			return false, why, err
		}
	}
	if failure != nil {
		if j.at != j.Path && errors.Is(failure, reason.Changed) && sight.Record.Hash != j.New.Hash {
			failure = reason.WrongContent // nothing else knows the temporary name
		}
		return false, reason.Of(failure), r.in.mend(j.at, false)
	}
	outer := &task{Step: j.Step, effect: effect{recorded: true, record: sight.Record}}
	err = r.tree.Catalog.Update(func(tx *catalog.Tx) error {
		tx.SetTorn(j.at, nil)
		if j.want != nil {
			outer.effect.record.Mode, outer.effect.record.Of = j.New.Mode, j.Of()
		}
		if r.in.commit(tx, []*task{outer}); j.want != nil {
			r.tree.SetUnit(tx, j.Path, outer.effect.record, sight.Manifest)
		}
		if j.Evicts || j.apart {
			r.fileApart(tx, tasks, j.proved)
		}
		return nil
	})
	if err == nil {
		r.tallyUnit(j, tasks)
	}
	return err == nil, why, err
}

// fileApart lists in history, one by one, the files of a unit that has gone without a manifest. It drops
// those that proved has.
func (r *run) fileApart(tx *catalog.Tx, tasks []*task, proved unit.Manifest) {
	elsewhere := map[item.Content]bool{}
	for _, e := range proved {
		elsewhere[e.Record.Content] = true
	}
	for _, t := range tasks {
		if past := t.effect.past; elsewhere[past.Content] {
			r.tree.History.Drop(tx, []catalog.Past{past})
		} else if past.Cause == catalog.Part {
			past.Cause = catalog.Removed
			tx.Remember(past)
		}
	}
}

// putInPlace gives a new unit its name.
func (r *run) putInPlace(j *unitJob) (failure, err error) {
	if j.Of() != "" && j.layout.IsGit() {
		if failure := r.shield(j.at); failure != nil {
			return failure, nil
		}
	}
	step := reconcile.Step{Path: j.Path, Owner: j.Path, From: j.at, New: item.Version{Content: item.Content{Kind: item.Directory}}, Inner: true}
	return r.applyInner(j.Path, []*task{r.in.newTask(step, volume.Slot{})}, true)
}

func (r *run) shield(top item.Path) error {
	dir, err := r.tree.Root.Walk(string(top))
	if err != nil {
		return err
	}
	defer dir.Close()
	file, err := dir.Create(unit.Shield, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteAt([]byte(unit.ShieldText), 0)
	return cmp.Or(err, file.Sync(), file.Close())
}
