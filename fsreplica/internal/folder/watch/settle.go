package watch

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"
)

// Ready fires when Settled has something. Answer it with Settled or Barrier.
// An event in between can leave Settled empty; Ready then fires again later.
func (w *Watcher) Ready() <-chan struct{} { return w.ready }

// Settled takes the dirty paths that have been quiet for long enough.
func (w *Watcher) Settled() Changes { return w.review(true) }

// Renamed lists the new names of renames that have not settled, and leaves them dirty. What has such
// a name is whole, so it can be scanned early.
func (w *Watcher) Renamed(ctx context.Context) (paths []string) {
	if eventsAreOrdered {
		w.awaitCookie(ctx)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for path, e := range w.dirty.paths {
		if e.from != "" {
			paths = append(paths, path)
			w.handOut(path)
		}
	}
	slices.Sort(paths)
	return paths
}

func (w *Watcher) announceLoop() {
	for {
		select {
		case <-w.alarm.timer.C:
			w.review(false)
		case <-w.done:
			return
		}
	}
}

// review finds what has settled, and takes it or else fires Ready. It sets the
// alarm for the rest. The work is done on a copy, so that events keep flowing.
func (w *Watcher) review(take bool) Changes {
	w.reviewing.Lock()
	defer w.reviewing.Unlock()
	w.mu.Lock()
	w.alarm.stop()
	w.mu.Unlock()
	if !take && len(w.ready) > 0 {
		return Changes{} // the answer to Ready will review
	}
	now := time.Now()
	copies := w.examine(now)
	activities := make(map[string]activity, len(copies))
	for path, c := range copies {
		activities[path] = c.activity
	}
	due := schedule(activities)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.alarm.restUntil = time.Now().Add(min(time.Since(now), minQuiet))
	if w.dirty.all != nil {
		return w.reviewAll(now, take)
	}
	if take {
		w.unready()
		w.dirty.endStreaks(now)
	}
	var settled []string
	for path, c := range copies {
		switch {
		case !c.current(w.dirty.paths[path]): // the event set the alarm
		case due[path].After(now):
			w.alarm.set(due[path])
		case take:
			settled = append(settled, path)
			w.handOut(path)
			w.dirty.take(path)
		default:
			signal(w.ready)
		}
	}
	slices.Sort(settled)
	return Changes{Paths: settled}
}

func (w *Watcher) reviewAll(now time.Time, take bool) Changes {
	switch {
	case w.dirty.allDue().After(now):
		w.alarm.set(w.dirty.allDue())
	case take:
		return w.takeAll(true)
	default:
		signal(w.ready)
	}
	return Changes{}
}

// entryCopy is an entry as it was at some moment.
type entryCopy struct {
	entry
	original *entry
}

func (c entryCopy) current(e *entry) bool { return e == c.original && e.events == c.events }

// examine copies the dirty paths, after a look on disk at those with new events.
// Events cannot tell what exists: a rename's last one names the old path.
func (w *Watcher) examine(now time.Time) map[string]entryCopy {
	w.mu.Lock()
	copies := make(map[string]entryCopy, len(w.dirty.paths))
	for path, e := range w.dirty.paths {
		copies[path] = entryCopy{*e, e}
	}
	w.mu.Unlock()

	for path, c := range copies {
		if c.examined {
			continue
		}
		info, err := os.Lstat(w.absolute(path))
		gone := errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
		var size int64
		if err == nil && info.Mode().IsRegular() {
			size = info.Size()
		}
		w.mu.Lock()
		if e := w.dirty.paths[path]; c.current(e) {
			w.dirty.examined(path, e, gone, size)
			c.entry = *e
		} else {
			c.gone = gone
		}
		w.mu.Unlock()
		copies[path] = c
	}
	return copies
}

// handOut prepares the scan of a dirty path. A scan that ran while the name
// changed hands may have watched one directory and listed another, so the next
// must descend. The caller holds mu.
func (w *Watcher) handOut(path string) {
	if w.dirty.paths[path].rebound {
		w.dirs.unlist(path)
	}
}

// takeAll takes every dirty path, settled or not. The caller holds mu.
func (w *Watcher) takeAll(all bool) Changes {
	c := Changes{All: all || w.dirty.all != nil}
	if !c.All {
		for path := range w.dirty.paths {
			c.Paths = append(c.Paths, path)
			w.handOut(path)
		}
		slices.Sort(c.Paths)
	}
	w.dirty = dirtySet{}
	w.alarm.stop()
	w.unready()
	return c
}

func (w *Watcher) unready() {
	select {
	case <-w.ready:
	default:
	}
}

// alarm is a timer that runs only while something is dirty.
type alarm struct {
	timer     *time.Timer
	at        time.Time // zero when stopped
	restUntil time.Time // keeps reviews of a large burst from filling a core
}

// set makes the alarm ring no later than about at.
func (a *alarm) set(at time.Time) {
	if at = later(at, a.restUntil); a.at.IsZero() || at.Before(a.at) {
		a.at = at
		a.timer.Reset(time.Until(at))
	}
}

func (a *alarm) stop() {
	a.at = time.Time{}
	a.timer.Stop()
}
