package watch

import (
	"os"
	"time"

	"github.com/fsnotify/fsnotify"
)

// openBackend starts fsnotify. The caller holds kernel.
func (w *Watcher) openBackend() error {
	backend, err := fsnotify.NewWatcher()
	if err != nil {
		return reword(err)
	}
	w.workers.Go(func() { w.drain(backend) })
	if eventsAreOrdered {
		// Not MkdirAll, which would bring back a root that vanished. If this
		// fails, so does Add.
		_ = os.Mkdir(w.cookieDir, 0o700)
		if err := backend.Add(w.cookieDir); err != nil {
			backend.Close()
			return reword(err)
		}
	}
	w.backend = backend
	return nil
}

// closeBackend stops fsnotify. The caller holds kernel.
func (w *Watcher) closeBackend() error {
	backend := w.backend
	if backend == nil {
		return nil
	}
	w.backend = nil
	return backend.Close()
}

// forget gives up the watches at and under dir. The caller holds mu.
func (w *Watcher) forget(dir string) {
	if paths := w.dirs.cut(dir); len(paths) > 0 {
		w.stale = append(w.stale, paths...)
		signal(w.untidy)
	}
}

// lose forgets dir and has the scanner visit it. The caller holds mu.
func (w *Watcher) lose(dir string) {
	if dir == "" {
		w.restart()
		return
	}
	w.forget(dir)
	w.note(dir, fsnotify.Rename, "")
}

// restart gives up every watch and asks for a full scan. It discards the whole
// backend, because removing watches one by one queues an event for each, and
// could overflow the queue again. The caller holds mu.
func (w *Watcher) restart() {
	w.dirs, w.stale, w.spoiled = newTree(), nil, true
	signal(w.untidy)
	now := time.Now()
	w.dirty.markAll(now)
	w.alarm.set(w.dirty.allDue())
	for name := range w.cookies {
		w.releaseCookie(name)
	}
}

func (w *Watcher) checkVolumes() {
	if w.volumes.Changed() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.restart()
	}
}

func (w *Watcher) tidyLoop() {
	for {
		select {
		case <-w.untidy:
			w.tidy()
		case <-w.done:
			return
		}
	}
}

func (w *Watcher) tidy() {
	w.kernel.Lock()
	defer w.kernel.Unlock()
	w.removeStale()
}

// removeStale takes the forgotten watches out of the backend. The caller holds
// kernel. Errors only say that a watch went by itself.
func (w *Watcher) removeStale() {
	w.mu.Lock()
	stale, spoiled := w.stale, w.spoiled
	w.stale, w.spoiled = nil, false
	w.mu.Unlock()
	if spoiled {
		_ = w.closeBackend()
	}
	if w.backend == nil {
		return
	}
	for _, dir := range stale {
		_ = w.backend.Remove(w.absolute(dir))
	}
}
