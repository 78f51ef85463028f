package local

import (
	"context"
	"slices"
	"sync"

	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	// maxRounds bounds an install that keeps meeting local edits.
	maxRounds    = 6
	restockBatch = 8192
)

// Installed is what an install did.
type Installed struct {
	Files, Received int
	Bytes           int64
	Retired         []item.Path
}

func (i *Installed) add(result install.Result) {
	i.Files, i.Received, i.Bytes = i.Files+result.Files, i.Received+result.Received, i.Bytes+result.Bytes
}

// Install makes the tree follow the catalog, scanning what it finds changed and merging what may be
// merged. A joining replica must have pulled from the source.
func (r *Replica) Install(ctx context.Context, req install.Request) (done Installed, err error) {
	defer r.ExpectInstall()()
	meta, err := r.Catalog.Meta()
	if err != nil || meta.Joining && req.Source == nil {
		return done, err
	}
	if meta.Joining {
		if err := r.finishJoin(ctx, req, &done); err != nil {
			return done, err
		}
	}
	for range maxRounds {
		result, err := r.Installer.Install(ctx, req)
		if done.add(result); err != nil {
			return done, err
		}
		if len(result.Rescan) > 0 {
			if err := r.Scanner.Look(ctx, result.Rescan, req.Notify); err != nil {
				return done, err
			}
		}
		if merged, err := r.mergeConflicts(ctx, req.Notify); err != nil || !merged && len(result.Rescan) == 0 {
			return done, err
		}
	}
	return done, nil
}

// ExpectInstall counts as an install until done is called. It spans a pull and the install that
// follows, so that what the pull makes pending is not first tried without its source. History is not
// pruned meanwhile.
func (r *Replica) ExpectInstall() (done func()) {
	r.installing.Add(1)
	return sync.OnceFunc(func() {
		r.installed.Add(1)
		r.installing.Add(-1)
		r.Moved.Ring()
	})
}

// Installing reports whether an install is under way.
func (r *Replica) Installing() bool { return r.installing.Load() > 0 }

// finishJoin scans the folder against what was pulled, bringing in ignore files as they are needed.
func (r *Replica) finishJoin(ctx context.Context, req install.Request, done *Installed) error {
	req.IgnoreFiles, req.Untried = true, false
	for stuck := false; ; {
		retired, over, err := r.Scanner.adopt(ctx, stuck, req.Notify)
		if done.Retired = append(done.Retired, retired...); err != nil || over {
			return err
		}
		result, err := r.Installer.Install(ctx, req)
		if done.add(result); err != nil {
			return err
		}
		stuck = result.Files == 0
	}
}

// restock looks at every path again if the settings that decide what is stored have changed. It
// runs in a turn.
func (r *Replica) restock() error {
	storing := r.Tree.Settings().Storing()
	for after, more := "", true; more; {
		err := r.Catalog.Update(func(tx *catalog.Tx) error {
			if more = false; tx.Meta().Storing == storing {
				return nil
			}
			var rows []catalog.Row
			for row := range tx.RowsAfter(after) {
				if more = len(rows) == restockBatch; more {
					break
				}
				rows, after = append(rows, row), catalog.Key(row.Path)
			}
			for _, row := range rows {
				// What is not to be stored here must not be listed as pending.
				if row.Record.Exists() || tx.IsPending(row.Path) || r.Tree.Settings().Keeps(row.Path, row.View().Has(item.Directory)) {
					tx.Recheck(row.Path)
				}
				if row.Record.Present() {
					r.Tree.KeepBase(tx, row.Path, row.Record, r.Now())
				}
			}
			if !more {
				tx.Meta().Storing = storing
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Evicting lists the paths whose eviction is under way. They prove nothing to a peer: else two
// replicas could each rely on the other's copy.
type Evicting struct {
	mu    sync.Mutex
	paths map[item.Path]int
}

// Begin lists paths until end is called.
func (e *Evicting) Begin(paths []item.Path) (end func()) {
	paths = slices.Clone(paths)
	count := func(by int) {
		e.mu.Lock()
		defer e.mu.Unlock()
		if e.paths == nil {
			e.paths = map[item.Path]int{}
		}
		for _, path := range paths {
			if e.paths[path] += by; e.paths[path] == 0 {
				delete(e.paths, path)
			}
		}
	}
	count(1)
	return func() { count(-1) }
}

// Has reports whether path is listed.
func (e *Evicting) Has(path item.Path) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.paths[path] > 0
}
