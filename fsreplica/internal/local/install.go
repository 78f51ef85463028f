package local

import (
	"context"
	"sync"
	"sync/atomic"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/rules/item"
)

// maxRounds bounds an install that keeps meeting local edits.
const maxRounds = 6

// Installer makes the tree follow the catalog.
type Installer struct {
	r     *Replica
	inner install.Installer
	// These count the installs that are under way, and those that have ended.
	running atomic.Int32
	ended   atomic.Uint64
}

// Request says what to install, and from where.
type Request = install.Request

// Installed is what an install did.
type Installed struct {
	Files, Received int
	Bytes           int64
	Tally           event.Tally
	Retired         []item.Path
}

func (i *Installed) add(result install.Result) {
	i.Files, i.Received, i.Bytes = i.Files+result.Files, i.Received+result.Received, i.Bytes+result.Bytes
	i.Tally = i.Tally.Plus(result.Tally)
}

// Install makes the tree follow the catalog, scanning what it finds changed and merging what may be
// merged. A joining replica must have pulled from the source.
func (in *Installer) Install(ctx context.Context, req Request) (done Installed, err error) {
	defer in.Expect()()
	r := in.r
	meta, err := r.catalog.Meta()
	if err != nil || meta.Joining && req.Source == nil {
		return done, err
	}
	if meta.Joining {
		if err := in.finishJoin(ctx, req, &done); err != nil {
			return done, err
		}
	}
	// Before, so that two sides of a repository are not mixed, and after, since one that was behind had to wait.
	if err := r.Scanner.changeOver(ctx, req.Notify); err != nil {
		return done, err
	}
	for range maxRounds {
		result, err := in.inner.Install(ctx, req)
		if done.add(result); err != nil {
			return done, err
		}
		if len(result.Rescan) > 0 {
			if err := r.Scanner.Look(ctx, result.Rescan, req.Notify); err != nil {
				return done, err
			}
		}
		if merged, err := r.Conflicts.mergeOwn(ctx, req.Notify); err != nil {
			return done, err
		} else if !merged && len(result.Rescan) == 0 {
			break
		}
	}
	return done, r.Scanner.changeOver(ctx, req.Notify)
}

// Expect counts as an install until done is called. It spans a pull and the install that follows, so
// that what the pull makes pending is not first tried without its source. History is not pruned meanwhile.
func (in *Installer) Expect() (done func()) {
	in.running.Add(1)
	return sync.OnceFunc(func() {
		in.ended.Add(1)
		in.running.Add(-1)
		in.r.Moved.Ring()
	})
}

// Busy reports whether an install is under way.
func (in *Installer) Busy() bool { return in.running.Load() > 0 }

// finishJoin scans the folder against what was pulled, bringing in ignore files as they are needed.
func (in *Installer) finishJoin(ctx context.Context, req Request, done *Installed) error {
	req.IgnoreFiles, req.Untried = true, false
	for stuck := false; ; {
		retired, over, err := in.r.Scanner.adopt(ctx, stuck, req.Notify)
		if done.Retired = append(done.Retired, retired...); err != nil || over {
			return err
		}
		result, err := in.inner.Install(ctx, req)
		if done.add(result); err != nil {
			return err
		}
		stuck = result.Files == 0
	}
}
