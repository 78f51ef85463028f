// Package install makes the working tree follow the catalog. The rules are in package reconcile: this
// one stages contents, asks, and acts.
//
// Pending paths go through in batches. A batch is planned and its contents are staged with no lock
// held. Then, in the replica's turn, it is planned again and carried out by the one function that
// changes the tree: apply.
package install

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"sync"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

const (
	batchPaths = 4096
	batchBytes = 256 << 20
	// Files of this size wait until all smaller ones are in.
	hugeBytes = 32 << 20
)

// Installer installs into one tree. Several installs may run at once, each with its own source.
type Installer struct {
	Tree *tree.Tree
	// Turn runs work while nothing else scans, merges or changes the tree.
	Turn func(ctx context.Context, work func() error) error
	// Author returns this member, in a turn.
	Author func() protocol.Author
	Now    func() time.Time
	Trace  func(step string) error

	staging volume.Staging
	claims  claims
}

// Request says what to install, and from where.
type Request struct {
	Source Source      // nil uses only what is on this disk
	Under  []item.Path // nil is everywhere
	// Untried leaves out the paths that an install has failed at before, for a reason that lasts.
	Untried     bool
	IgnoreFiles bool // only those
	// Patient waits for contents that another install is fetching.
	Patient bool
	Repair  bool // also replace files that are known to be damaged
	// Despite is a path that is installed even if it is ignored here.
	Despite item.Path
	Notify  event.Notify
	Meter   *event.Meter // nil makes one that tells Notify
}

// Result is what an install did.
type Result struct {
	Files    int   // files and links written
	Received int   // those among them whose content was not on this disk
	Bytes    int64 // of the files written
	Tally    event.Tally
	// Rescan lists where the disk was not as recorded, or has new rules.
	Rescan []item.Path
}

// pass is one walk over the pending paths.
type pass uint8

const (
	removals pass = iota // deepest first
	ordinary
	units
	huge
)

// takes reports whether the pass stages the content of a step.
func (p pass) takes(s reconcile.Step) bool { return (s.New.Size >= hugeBytes) == (p == huge) }

// run is one install.
type run struct {
	in    *Installer
	tree  *tree.Tree
	req   Request
	ctx   context.Context
	meter *event.Meter
	// scope has the paths that req.Under covers, in the order of their keys.
	scope  []item.Path
	units  []item.Path // the pending paths that may have steps of units
	moving bool
	// unsettled are the pending paths that have a reconcile.Settlement.
	unsettled []item.Path
	bequest   bequest // belongs to the turn

	mu         sync.Mutex // a batch is applied while the next is staged
	result     Result
	progressed bool
	failed     map[item.Path]reason.Reason
	missing    map[wanted]reason.Reason // contents that the source could not give
	awaits     []chan struct{}
}

func (in *Installer) newRun(ctx context.Context, req Request) *run {
	return &run{
		in: in, tree: in.Tree, req: req, ctx: ctx, meter: cmp.Or(req.Meter, event.NewMeter("receiving", req.Notify)),
		failed: map[item.Path]reason.Reason{}, missing: map[wanted]reason.Reason{},
	}
}

// progress asks for another round.
func (r *run) progress() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progressed = true
}

// Install works through the pending paths until no more can be done. A path that fails stays
// pending with its reason; an error means that the source or the catalog failed.
func (in *Installer) Install(ctx context.Context, req Request) (Result, error) {
	r := in.newRun(ctx, req)
	for round := 0; ; round++ {
		r.progressed, r.awaits = false, nil
		work, err := r.survey(round == 0)
		if err == nil && r.unsettled != nil {
			if err = r.settle(); err == nil {
				work, err = r.survey(false)
			}
		}
		for _, p := range work {
			if err == nil && p == removals {
				err = r.moveAll()
			}
			if err == nil && p == units {
				err = r.installUnits()
			} else if err == nil {
				err = r.walk(p)
			}
		}
		if err != nil || !r.progressed && (len(r.awaits) == 0 || !req.Patient) {
			return r.result, err
		}
		for _, released := range r.awaits {
			if req.Patient {
				select {
				case <-released:
				case <-ctx.Done():
					return r.result, ctx.Err()
				}
			}
		}
	}
}

// covers reports whether the request takes in a path that is pending for this reason.
func (req Request) covers(path item.Path, why reason.Reason) bool {
	worthTrying := !req.Untried || why.None() || why.Code.Fleeting() || why.Code.NeedsPeer() && req.Source != nil
	return worthTrying && (!req.IgnoreFiles || path.Name() == ignore.FileName)
}

// pending yields the paths past after that the request covers. The root stands for the start.
func (r *run) pending(tx *catalog.Tx, after item.Path, backwards bool) iter.Seq[item.Path] {
	return func(yield func(item.Path) bool) {
		if r.req.Under == nil {
			for p := range tx.Pending(after, backwards) {
				if r.req.covers(p.Path, p.Reason) && !yield(p.Path) {
					return
				}
			}
			return
		}
		paths := slices.All(r.scope)
		at, _ := slices.BinarySearchFunc(r.scope, after, catalog.Compare)
		switch {
		case after == item.Root && backwards:
			paths = slices.Backward(r.scope)
		case backwards:
			paths = slices.Backward(r.scope[:at])
		case after != item.Root:
			paths = slices.All(r.scope[at+1:])
		}
		for _, path := range paths {
			if tx.IsPending(path) && r.req.covers(path, tx.Reason(path)) && !yield(path) {
				return
			}
		}
	}
}

// scopeOf lists the rows at and under paths, and the directories above them.
func scopeOf(tx *catalog.Tx, paths []item.Path) (scope []item.Path) {
	for _, under := range paths {
		for dir := under.Dir(); dir != item.Root; dir = dir.Dir() {
			scope = append(scope, dir)
		}
		for row := range reconcile.From(tx, under) {
			scope = append(scope, row.Path)
		}
	}
	slices.SortFunc(scope, catalog.Compare)
	return slices.Compact(scope)
}

// survey returns the passes that have work, and tells the meter how much there is.
func (r *run) survey(first bool) (work []pass, err error) {
	var needed [huge + 1]bool
	err = r.tree.Catalog.View(func(tx *catalog.Tx) error {
		r.scope, r.units, r.unsettled = scopeOf(tx, r.req.Under), nil, nil
		for path := range r.pending(tx, item.Root, false) {
			row := tx.Get(path)
			needed[ordinary] = true
			if _, due := r.settlement(row); due {
				r.unsettled = append(r.unsettled, path)
			}
			if row.IsUnit() || len(row.Copies) > 0 && tx.Meta().HasUnits {
				needed[units], r.units = true, append(r.units, path)
			}
			needed[removals] = needed[removals] || mayRemove(row)
			for _, v := range row.View().Ranked() {
				if v.Kind == item.File && (v.Content != row.Record.Content || row.Record.Damaged) {
					needed[huge] = needed[huge] || v.Size >= hugeBytes
					if first && reconcile.StateOf(row, r.tree.Settings()) != reconcile.Remote {
						r.meter.Expect(1, v.Size)
					}
				}
			}
		}
		return nil
	})
	for p := removals; p <= huge; p++ {
		if needed[p] {
			work = append(work, p)
		}
	}
	return work, err
}

func mayRemove(row reconcile.Row) bool {
	view := row.View()
	return len(row.Copies) > 0 || row.Record.Exists() && (!view.Lives() || row.Record.Kind == item.Directory && !view.HasDir())
}

// walk makes one pass. While a batch is being applied, the next is staged.
func (r *run) walk(p pass) error {
	var applying chan error
	wait := func() (err error) {
		if applying != nil {
			err, applying = <-applying, nil
		}
		return err
	}
	for after, more := item.Root, true; more; {
		b, err := r.gather(p, after)
		if err != nil || len(b.paths) == 0 {
			return errors.Join(err, wait())
		}
		after, more = b.paths[len(b.paths)-1], b.more
		// What did arrive is installed, even if the source has failed since.
		stageErr := r.stage(b)
		if err := wait(); err != nil {
			r.discard(b)
			return err
		}
		if more && stageErr == nil {
			applying = make(chan error, 1)
			go func(done chan<- error) { done <- r.finish(b) }(applying)
		} else if err := cmp.Or(r.finish(b), stageErr); err != nil {
			return err
		}
	}
	return wait()
}

func (r *run) failure(path item.Path) reason.Reason {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.failed[path]
}
