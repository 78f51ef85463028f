package daemon

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/watch"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/run/ops"
	"episync/fsreplica/internal/storage/catalog"
)

const (
	// tick is how soon a changed config, a moved folder or the cure of a failure is noticed.
	tick = 2 * time.Second
	// A watcher misses writes through mmap and hard links, so even then the tree is walked.
	walkInterval = time.Hour
	// Polling spends at most a twentieth of the time walking.
	minPollInterval = 5 * time.Second
	pollShare       = 20
	tidyInterval    = 10 * time.Second
)

// watching keeps the catalog in step with the disk, and tells of what needs a person.
type watching struct {
	*node.Node
	watcher   *watch.Watcher
	unwatched string // why changes can be missed
	told      string

	// The settings that serving began with.
	listen    string
	discovers bool

	installed uint64 // the catalog's revision at the last install

	walked, tidied time.Time
	walkTook       time.Duration
}

func (w *watching) start(ctx context.Context) {
	var err error
	if w.watcher, err = w.Scanner.Watch(ctx); err != nil {
		w.unwatched = err.Error()
	}
}

func (w *watching) run(ctx context.Context) {
	w.Go(w.report)
	failures := complaints{notify: w.Notify}
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var ready <-chan struct{}
	if w.watcher != nil {
		ready = w.watcher.Ready()
	}
	for {
		if err := w.round(ctx); !local.IsStale(err) {
			failures.about(ctx, err)
		}
		select {
		case <-ready:
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// round does whatever is due.
func (w *watching) round(ctx context.Context) error {
	interval := walkInterval
	if w.unwatched != "" {
		interval = max(minPollInterval, pollShare*w.walkTook)
	}
	// By the wall clock, which goes on during sleep.
	start := time.Now()
	walk := start.Round(0).Sub(w.walked).Abs() >= interval
	if err := w.Scanner.Notice(ctx, walk, w.Notify); err != nil {
		return err
	}
	if w.listen != w.Tree.Settings().Listen || w.discovers != w.Discovers() {
		return w.Reopen("the network settings have changed")
	}
	if walk {
		w.walked, w.walkTook = time.Now().Round(0), time.Since(start)
	}
	if w.watcher != nil {
		w.unwatched = w.watcher.Degraded()
	}
	if w.unwatched != "" && w.told == "" {
		w.Notify(api.Event{Kind: api.Warned, Text: "changes are found by polling: " + w.unwatched})
	}
	w.told = w.unwatched
	// A scan can leave work that needs no peer, such as putting a conflict's winner back.
	revision := w.Catalog.Revision()
	if state, err := w.State(); err == nil && state.Wanting && !w.Installing() && revision != w.installed {
		if _, err := w.Install(ctx, install.Request{Untried: true, Notify: w.Notify}); err != nil {
			return err
		}
		w.installed = revision
	}
	if time.Since(w.tidied) < tidyInterval {
		return nil
	}
	w.tidied = time.Now()
	return cmp.Or(w.Tidy(ctx), w.Advertise(ctx))
}

// reportInterval keeps the log from costing more than the work that it tells of.
const reportInterval = 250 * time.Millisecond

// report logs each conflict, held deletion and path left behind, once.
func (w *watching) report(ctx context.Context) {
	for reported := uint64(0); ctx.Err() == nil; {
		moved := w.Moved.Next()
		if revision := w.Catalog.Revision(); revision != reported && !w.Installing() {
			reported = revision
			start := time.Now()
			w.reportNews()
			select {
			case <-time.After(max(reportInterval, pollShare*time.Since(start))):
			case <-ctx.Done():
			}
		}
		select {
		case <-moved:
		case <-ctx.Done():
		}
	}
}

func (w *watching) reportNews() {
	var conflicts []api.Conflict
	var left []catalog.Pending
	var facts []string
	var held int
	err := w.Catalog.View(func(tx *catalog.Tx) error {
		conflicts, held = ops.ListConflicts(tx), int(tx.Meta().Counts.Held)
		for p := range local.LeftBehind(tx) {
			if p.Reason != local.ReasonUntried && !install.Passing(p.Reason) && p.Reason != tree.ErrChanging.Error() {
				left, facts = append(left, p), append(facts, string(p.Path))
			}
		}
		return nil
	})
	if err != nil {
		return // the next round meets it too
	}
	for _, conflict := range ops.NewConflicts(w.Told, "logged conflicts", conflicts) {
		event := api.Event{Kind: api.Conflicted, Path: conflict.Path}
		if conflict.Repository != "" {
			event.Hint = fmt.Sprintf("it is inside the git repository %q; see `episync conflicts` before you use that", conflict.Repository)
		}
		w.Notify(event)
	}
	for i, news := range w.Told.Tell("logged pending", facts) {
		if news {
			w.Notify(api.Event{Kind: api.Warned, Path: string(left[i].Path), Text: "left behind: " + left[i].Reason})
		}
	}
	if ops.NewlyHeld(w.Told, "logged held", held) {
		w.Notify(api.Event{Kind: api.Warned, Text: fmt.Sprintf("%d deletions are held here, in case of a mistake", held),
			Hint: "`episync sync --confirm-deletes` spreads them, and `episync restore .` undoes them"})
	}
}
