// Package watch tells the scanner which paths to look at, and when.
//
// Paths are slash-separated and relative to the root, which is "". Events are
// hints: writes through mmap, or through a hard link outside the root, raise
// none, so the caller still scans everything now and then.
package watch

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"time"

	"episync/fsreplica/internal/folder/volume"

	"github.com/fsnotify/fsnotify"
)

// Changes says where to look.
type Changes struct {
	// All asks for a full scan. Paths is then empty.
	All bool
	// Paths is sorted. Each means: look at this entry and, if it is a directory
	// that is new or not Watched, at all under it.
	Paths []string
}

// Watcher collects the dirty paths of one tree. Any goroutine may call its
// methods. Locks are taken in the order of the fields.
type Watcher struct {
	root      string
	cookieDir string
	volumes   *volume.Table
	ready     chan struct{}
	untidy    chan struct{}
	done      chan struct{}
	workers   sync.WaitGroup

	// reviewing lets one review of the dirty paths run at a time.
	reviewing sync.Mutex

	// kernel orders the calls into fsnotify, which can hold its own lock until
	// its channels are read. So drain never takes kernel, and nobody calls
	// fsnotify while holding mu.
	kernel  sync.Mutex
	backend *fsnotify.Watcher // nil between a restart and the next Add

	mu        sync.Mutex
	closed    bool
	dirs      *tree
	attaching *node    // recorded in dirs, but not yet in the backend
	stale     []string // forgotten watches that the backend still holds
	spoiled   bool     // the whole backend is to be discarded
	dirty     dirtySet
	alarm     alarm
	cookies   map[string]chan struct{} // by name; closed when seen or hopeless
}

// Start prepares to watch root; the scanner names the directories with Add.
// cookieDir is a directory inside root/.episync for Barrier's own use. After
// an error the caller must poll.
func Start(root, cookieDir string) (*Watcher, error) {
	w, err := start(root, cookieDir)
	if err != nil {
		return nil, fmt.Errorf("watch %q: %w", root, err)
	}
	return w, nil
}

func start(root, cookieDir string) (*Watcher, error) {
	root, err := filepath.EvalSymlinks(root)
	if err != nil {
		return nil, err
	}
	if err := checkFilesystem(root); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(cookieDir, 0o700); err != nil {
		return nil, err
	}
	if cookieDir, err = filepath.EvalSymlinks(cookieDir); err != nil {
		return nil, err
	}
	w := &Watcher{
		root:      root,
		cookieDir: cookieDir,
		ready:     make(chan struct{}, 1),
		untidy:    make(chan struct{}, 1),
		done:      make(chan struct{}),
		dirs:      newTree(),
		alarm:     alarm{timer: time.NewTimer(time.Hour)},
		cookies:   map[string]chan struct{}{},
	}
	w.alarm.stop()
	if err := w.openBackend(); err != nil {
		return nil, err
	}
	w.volumes = volume.OpenTable(root)
	w.workers.Go(w.announceLoop)
	w.workers.Go(w.tidyLoop)
	return w, nil
}

// Degraded returns "", or a sentence that says why changes can be missed and
// what would cure it. It clears once every directory has a watch again.
func (w *Watcher) Degraded() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.dirs.fault()
}

// Close releases the watches and waits for the goroutines. Afterwards Add does
// nothing and Barrier answers All.
func (w *Watcher) Close() error {
	w.mu.Lock()
	closed := w.closed
	w.closed = true
	w.restart()
	w.mu.Unlock()
	if closed {
		return nil
	}
	close(w.done)
	w.kernel.Lock()
	err := w.closeBackend()
	w.kernel.Unlock()
	w.workers.Wait()
	w.alarm.timer.Stop()
	w.volumes.Close()
	return err
}

func (w *Watcher) absolute(path string) string {
	return filepath.Join(w.root, filepath.FromSlash(path))
}

// signal leaves a token in c, whose capacity is one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
