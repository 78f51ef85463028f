// Package install makes the working tree follow the catalog.
//
// Pending paths go through in batches. A batch is planned and its contents are staged with no lock
// held. Then, in the replica's turn, it is planned again and carried out by the one function that
// changes the tree: apply.
package install

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/meter"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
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
	Turn  func(ctx context.Context, work func() error) error
	Now   func() time.Time
	Trace func(step string) error

	staging staging
	slots   atomic.Uint64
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
	Notify  api.Notify
}

// Result is what an install did.
type Result struct {
	Files    int   // files and links written
	Received int   // those among them whose content was not on this disk
	Bytes    int64 // of the files written
	// Rescan lists where the disk was not as recorded, or has new rules.
	Rescan []item.Path
}

// pass is one walk over the pending paths.
type pass uint8

const (
	removals pass = iota // deepest first; what they store may be the content of a move
	ordinary
	huge
)

// run is one install.
type run struct {
	*Installer
	Request
	ctx   context.Context
	meter *meter.Meter

	mu         sync.Mutex // a batch is applied while the next is staged
	result     Result
	progressed bool
	failed     map[item.Path]string
	missing    map[wanted]string // contents that the source could not give
	// moved has what this run's removals put into the store, and nothing else needs there.
	moved  map[item.Hash]catalog.Past
	awaits []chan struct{}
}

func (in *Installer) newRun(ctx context.Context, req Request) *run {
	return &run{
		Installer: in, Request: req, ctx: ctx, meter: meter.New("receiving", req.Notify),
		failed: map[item.Path]string{}, missing: map[wanted]string{}, moved: map[item.Hash]catalog.Past{},
	}
}

// Install works through the pending paths until no more can be done. A path that fails stays
// pending with its reason; an error means that the source or the catalog failed.
func (in *Installer) Install(ctx context.Context, req Request) (Result, error) {
	r := in.newRun(ctx, req)
	for round := 0; ; round++ {
		r.progressed, r.awaits = false, nil
		work, err := r.survey(round == 0)
		for _, p := range work {
			if err == nil {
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

// pending yields the paths that the request covers.
func (r *run) pending(tx *catalog.Tx, after item.Path, backwards bool, yield func(catalog.Pending) bool) {
	covered := func(p catalog.Pending) bool {
		return (!r.Untried || p.Reason == "" || r.Source != nil && Passing(p.Reason)) && (!r.IgnoreFiles || p.Path.Name() == ignore.FileName)
	}
	all := tx.Pending(after, backwards)
	if r.Under != nil {
		var listed []catalog.Pending
		for _, under := range r.Under {
			for dir := under.Dir(); dir != item.Root; dir = dir.Dir() {
				listed = append(listed, catalog.Pending{Path: dir})
			}
			for row := range tx.From(under) {
				listed = append(listed, catalog.Pending{Path: row.Path})
			}
		}
		order := func(a, b catalog.Pending) int {
			if backwards {
				a, b = b, a
			}
			return catalog.Compare(a.Path, b.Path)
		}
		listed = slices.DeleteFunc(listed, func(p catalog.Pending) bool {
			return after != item.Root && order(p, catalog.Pending{Path: after}) <= 0 || !tx.IsPending(p.Path)
		})
		slices.SortFunc(listed, order)
		all = slices.Values(listed)
	}
	for p := range all {
		if covered(p) && !yield(p) {
			return
		}
	}
}

// Passing reports whether a reason is one that another source, or a moment, may cure.
func Passing(reason string) bool {
	return slices.Contains([]string{ErrMissing.Error(), errChanged.Error(), errWrongHash.Error(), reasonHeld, reasonParentHeld}, reason)
}

// survey returns the passes that have work, and tells the meter how much there is.
func (r *run) survey(first bool) (work []pass, err error) {
	var needed [huge + 1]bool
	err = r.Tree.Catalog.View(func(tx *catalog.Tx) error {
		r.pending(tx, item.Root, false, func(p catalog.Pending) bool {
			row := tx.Get(p.Path)
			needed[ordinary] = true
			needed[removals] = needed[removals] || mayRemove(row)
			for _, v := range row.View().Ranked() {
				if v.Kind == item.File && (v.Content != row.Record.Content || row.Record.Damaged) {
					needed[huge] = needed[huge] || v.Size >= hugeBytes
					if first && (row.Fetched || row.Record.Exists() || r.Tree.Settings().Keeps(p.Path, false)) {
						r.meter.Expect(1, v.Size)
					}
				}
			}
			return true
		})
		return nil
	})
	for p := removals; p <= huge; p++ {
		if needed[p] {
			work = append(work, p)
		}
	}
	return work, err
}

func mayRemove(row catalog.Row) bool {
	view := row.View()
	return len(row.Copies) > 0 || row.Record.Exists() && (!view.Lives() || row.Record.Kind == item.Directory && !view.Has(item.Directory))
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
		if err != nil || len(b.pending) == 0 {
			return errors.Join(err, wait())
		}
		after, more = b.pending[len(b.pending)-1].Path, b.more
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

func (r *run) failure(path item.Path) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.failed[path]
}
