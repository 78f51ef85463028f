package watch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
)

var errAlias = errors.New("one directory shows at two places in the folder, and only one can be watched; ignore the other")

// Add watches dir. Call it just before listing dir, so that a change is either
// in the listing or reported. A failure shows in Degraded, and is tried again
// by the next Add.
func (w *Watcher) Add(dir string) {
	if dir == "" {
		w.checkVolumes()
	}
	if w.relist(dir) || private(dir) {
		return
	}
	w.kernel.Lock()
	defer w.kernel.Unlock()
	if w.relist(dir) {
		return
	}
	err := w.attach(dir)
	// The scanner cannot list such a directory either, and its parent's watch
	// reports when that changes. The root has no such parent.
	harmless := dir != "" &&
		(errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR))

	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil && !harmless && !w.closed {
		if dir == "" {
			err = fmt.Errorf("watch %q: %w", w.root, err)
		}
		w.dirs.setFault(w.dirs.ensure(dir), "changes can be missed: "+err.Error())
	} else if n := w.dirs.byPath[dir]; n != nil {
		w.dirs.setFault(n, "")
	}
}

// Watched reports whether every change in dir since the scanner listed it is
// reported. If not, the scanner must descend into it.
func (w *Watcher) Watched(dir string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := w.dirs.byPath[dir]
	return n != nil && n.listed
}

// Drop removes the watches at and under dir.
func (w *Watcher) Drop(dir string) {
	w.mu.Lock()
	had := w.dirs.byPath[dir] != nil
	w.forget(dir)
	w.mu.Unlock()
	if had {
		w.tidy()
	}
}

// relist is Add for a directory whose watch is in place.
func (w *Watcher) relist(dir string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	n := w.dirs.byPath[dir]
	if n == nil || !n.attached || n == w.attaching {
		return false
	}
	n.listed = true
	return true
}

// attach gives dir a watch. The caller holds kernel.
func (w *Watcher) attach(dir string) error {
	abs := w.absolute(dir)
	id, err := identify(abs)
	if err != nil {
		return reword(err)
	}
	if err := w.evictNamesake(id); err != nil {
		return err
	}
	if w.onAnotherDevice(dir, id) {
		if err := checkFilesystem(abs); err != nil {
			return err
		}
	}
	n, err := w.reserve(dir, id, watchCost(abs))
	if err != nil {
		return err
	}
	if w.backend == nil {
		err = w.openBackend()
	}
	if err == nil {
		err = reword(w.backend.Add(abs))
	}
	after, _ := identify(abs)

	w.mu.Lock()
	defer w.mu.Unlock()
	w.attaching = nil
	switch {
	case w.dirs.byPath[dir] != n: // an event overtook us, and made it dirty
	case err != nil:
		w.dirs.detach(n)
	case after != id:
		w.lose(dir)
	default:
		n.listed = true
	}
	return err
}

// evictNamesake forgets a watch that the same directory has under a former
// name, whose rename we have yet to hear of. inotify would hand us that very
// watch, and it would go with the former name.
func (w *Watcher) evictNamesake(id identity) error {
	w.mu.Lock()
	former := w.dirs.byID[id]
	w.mu.Unlock()
	if former == nil {
		return nil
	}
	if still, _ := identify(w.absolute(former.path)); still == id {
		return errAlias
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lose(former.path)
	return nil
}

func (w *Watcher) onAnotherDevice(dir string, id identity) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	up := w.dirs.byPath[parent(dir)]
	return up == nil || up.id.device != id.device
}

// reserve records the watch before it is made, so that its first event finds
// it, and at a moment when the backend holds no watch that we have forgotten.
func (w *Watcher) reserve(dir string, id identity, cost int) (*node, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.spoiled || len(w.stale) > 0 {
		w.mu.Unlock()
		w.removeStale()
		w.mu.Lock()
	}
	if w.closed {
		return nil, os.ErrClosed
	}
	if err := checkBudget(w.dirs.cost + cost); err != nil {
		return nil, err
	}
	w.attaching = w.dirs.ensure(dir)
	w.dirs.attach(w.attaching, id, cost)
	return w.attaching, nil
}
