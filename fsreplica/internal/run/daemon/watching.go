package daemon

import (
	"cmp"
	"context"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/watch"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/reason"
)

const (
	// tick is how soon a changed config, a moved folder or the cure of a failure is noticed.
	tick = 2 * time.Second
	// A watcher misses writes through mmap and hard links, so even then the tree is walked.
	walkInterval = time.Hour
	// Polling spends at most a twentieth of the time walking.
	minPollInterval = 5 * time.Second
	pollShare       = 20
	// Work that keeps failing gets at most one part in this many of the time.
	retryShare   = 400
	maxRetryWait = 10 * time.Minute
	tidyInterval = 10 * time.Second
)

// watching keeps the catalog in step with the disk.
type watching struct {
	node      *node.Node
	replica   *local.Replica
	watcher   *watch.Watcher
	unwatched string // why changes can be missed
	told      string

	// The settings that serving began with.
	listen    string
	discovers bool

	installed uint64 // the catalog's revision at the last install

	walked, tidied, retryAt time.Time
	walkTook                time.Duration
}

// nextTry returns when work that began at start, and has just failed, is to be tried again.
func nextTry(start time.Time) time.Time {
	return start.Add(min(retryShare*time.Since(start), maxRetryWait))
}

func (w *watching) start(ctx context.Context) {
	var err error
	if w.watcher, err = w.replica.Scanner.Watch(ctx); err != nil {
		w.unwatched = err.Error()
	}
}

func (w *watching) run(ctx context.Context) {
	failures := complaints{notify: w.replica.Edges.Notify}
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var ready <-chan struct{}
	if w.watcher != nil {
		ready = w.watcher.Ready()
	}
	var resumeAt time.Time
	for hadRoom := false; ; {
		if start := time.Now(); start.After(resumeAt) || !hadRoom && w.replica.HasRoom() {
			err := w.round(ctx)
			if !local.IsStale(err) {
				failures.about(ctx, err)
			}
			// A full disk fails a scan only at its end, when all has been hashed.
			if resumeAt = start; reason.Of(err).Code == reason.Full {
				resumeAt, hadRoom = nextTry(start), w.replica.HasRoom()
			}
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
	r := w.replica
	if err := w.notice(ctx); err != nil {
		return err
	}
	if w.listen != r.Settings().Listen || w.discovers != w.node.Discovers() {
		return r.Reopen("the network settings have changed")
	}
	// A scan can leave work that needs no peer, such as putting a conflict's winner back.
	revision := r.Revision()
	if state, err := r.State(); err == nil && state.Wanting && !r.Installer.Busy() && revision != w.installed {
		if err := w.install(ctx); err != nil {
			return err
		}
		w.installed = revision
	}
	if err := w.retry(ctx); err != nil || time.Since(w.tidied) < tidyInterval {
		return err
	}
	w.tidied = time.Now()
	return cmp.Or(r.Tidy(ctx), w.node.Advertise(ctx))
}

// notice scans what the watcher has reported, or when a walk is due, everything.
func (w *watching) notice(ctx context.Context) error {
	interval, notify := walkInterval, w.replica.Edges.Notify
	if w.unwatched != "" {
		interval = max(minPollInterval, pollShare*w.walkTook)
	}
	// By the wall clock, which goes on during sleep.
	start := time.Now()
	walk := start.Round(0).Sub(w.walked).Abs() >= interval
	if err := w.replica.Scanner.Notice(ctx, walk, notify); err != nil {
		return err
	}
	if walk {
		w.walked, w.walkTook = time.Now().Round(0), time.Since(start)
	}
	if w.watcher != nil {
		w.unwatched = w.watcher.Degraded()
	}
	if w.unwatched != "" && w.told == "" {
		notify(event.Event{Kind: event.Warned, Text: "changes are found by polling: " + w.unwatched})
	}
	w.told = w.unwatched
	return nil
}

func (w *watching) install(ctx context.Context) error {
	_, err := w.replica.Installer.Install(ctx, local.Request{Untried: true, Notify: w.replica.Edges.Notify})
	return err
}

// retry looks again at the files that could not be read, or were open. No event says when that ends.
func (w *watching) retry(ctx context.Context) error {
	r, start := w.replica, time.Now()
	if start.Before(w.retryAt) || r.Installer.Busy() {
		return nil
	}
	revision := r.Revision()
	err := r.Scanner.Retry(ctx, r.Edges.Notify)
	if err == nil && r.Survey.AnyPending(reason.Code.InUse) {
		err = w.install(ctx)
	}
	// If the catalog has moved, the time went on something else than failing again.
	if w.retryAt = start.Add(tick / 2); r.Revision() == revision && nextTry(start).After(w.retryAt) {
		w.retryAt = nextTry(start)
	}
	return err
}
