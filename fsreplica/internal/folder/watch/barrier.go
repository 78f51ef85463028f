package watch

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

const cookieTimeout = 5 * time.Second

// Barrier takes all dirty paths, settled or not. They cover every change made
// before the call; where it cannot prove that, it answers All. Changes that
// were taken earlier and are still being scanned are the caller's concern.
func (w *Watcher) Barrier(ctx context.Context) Changes {
	w.checkVolumes()
	proved := eventsAreOrdered && w.awaitCookie(ctx)
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.takeAll(!proved || !w.complete())
}

// complete reports whether the dirty paths tell all. The caller holds mu.
func (w *Watcher) complete() bool {
	return w.dirty.all == nil && w.dirs.attached("") && len(w.dirs.faults) == 0
}

// awaitCookie creates a file and waits for its event. All watches share one
// queue, so every earlier event has been handled by then.
func (w *Watcher) awaitCookie(ctx context.Context) bool {
	name, released := rand.Text(), make(chan struct{})
	w.mu.Lock()
	if !w.complete() {
		w.mu.Unlock()
		return false
	}
	dirs := w.dirs
	w.cookies[name] = released
	w.mu.Unlock()

	err := touchAndRemove(filepath.Join(w.cookieDir, name))
	// Astray: the watches are not on the tree that is now at the root's path.
	astray := errors.Is(err, fs.ErrNotExist)
	if err == nil {
		select {
		case <-released:
		case <-ctx.Done():
			err = ctx.Err()
		case <-time.After(cookieTimeout):
			err, astray = os.ErrDeadlineExceeded, true
		}
	}

	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.cookies, name)
	if astray {
		w.restart()
	}
	return err == nil && w.dirs == dirs // a restart releases cookies unseen
}

// releaseCookie wakes the Barrier that waits for name. The caller holds mu.
func (w *Watcher) releaseCookie(name string) {
	if released := w.cookies[name]; released != nil {
		close(released)
		delete(w.cookies, name)
	}
}

func touchAndRemove(name string) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(f.Close(), os.Remove(name))
}
