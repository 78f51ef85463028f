package watch

import (
	"errors"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	vanishing = fsnotify.Remove | fsnotify.Rename
	// After one of these, the name may belong to another directory.
	rebinding = vanishing | fsnotify.Create
)

// drain reads both of the backend's channels, in order, until it is closed.
func (w *Watcher) drain(backend *fsnotify.Watcher) {
	for {
		select {
		case event, ok := <-backend.Events:
			if !ok {
				return
			}
			w.handle(event)
		case err, ok := <-backend.Errors:
			if !ok {
				return
			}
			w.handleError(err)
		}
	}
}

func (w *Watcher) handleError(err error) {
	// A directory was renamed and then deleted; its events still come.
	if errors.Is(err, syscall.EINVAL) {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.restart()
}

func (w *Watcher) handle(event fsnotify.Event) {
	path, inside := w.relative(event.Name)
	from, _ := w.relative(formerName(event))

	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case event.Name == w.root || event.Name == w.cookieDir:
		if event.Has(vanishing) {
			w.restart()
		}
	case filepath.Dir(event.Name) == w.cookieDir:
		w.releaseCookie(filepath.Base(event.Name))
	case !inside || private(path):
	case !w.dirs.attached(parent(path)) && !w.dirs.attached(path):
		// From a forgotten watch, perhaps under a name that is no more. What
		// lies above it is dirty or ignored.
	default:
		if event.Has(rebinding) {
			w.forget(path)
		}
		w.note(path, event.Op, from)
	}
}

// note makes path dirty. The caller holds mu.
func (w *Watcher) note(path string, op fsnotify.Op, from string) {
	now := time.Now()
	w.dirty.note(path, op, from, now)
	w.alarm.set(now.Add(minQuiet))
}

func (w *Watcher) relative(name string) (path string, inside bool) {
	const separator = string(filepath.Separator)
	rest, inside := strings.CutPrefix(name, strings.TrimSuffix(w.root, separator)+separator)
	if !inside {
		return "", false
	}
	return filepath.ToSlash(rest), true
}

// private reports whether path is at or under a replica's own directory.
func private(path string) bool {
	for name := range strings.SplitSeq(path, "/") {
		if name == ".episync" {
			return true
		}
	}
	return false
}

// formerName returns the name that a created entry was renamed from, or "".
// fsnotify pairs the two, but shows it only in the event's text.
func formerName(event fsnotify.Event) string {
	if !event.Has(fsnotify.Create) {
		return ""
	}
	unpaired := fsnotify.Event{Name: event.Name, Op: event.Op}
	name, _ := strconv.Unquote(strings.TrimPrefix(event.String(), unpaired.String()+" ← "))
	return name
}
