package disk

import (
	"errors"
	"io/fs"
	"strings"
	"sync"
)

// maxSingleFlushes is the most paths that are flushed one by one where the
// whole volume could be: that also waits for every other program's writes.
// It bounds the flushes in flight too.
const maxSingleFlushes = 24

// Flush makes the data of files and the entries of dirs durable. Paths are
// slash-separated and relative to root, which is "". A path that has vanished
// or changed its kind is skipped.
func Flush(root *Dir, files, dirs []string) error {
	targets := make(map[string][]string)
	for _, path := range files {
		if err := checkPath("sync", path); err != nil {
			return err
		}
		dir, name := split(path)
		targets[dir] = append(targets[dir], name)
	}
	for _, dir := range dirs {
		targets[dir] = append(targets[dir], "")
	}
	f := flusher{
		root:    root,
		many:    len(files)+len(dirs) > maxSingleFlushes,
		volumes: make(map[uint64]*volume),
		slots:   make(chan struct{}, maxSingleFlushes),
	}
	for dir, names := range targets {
		f.note(f.start(dir, names))
	}
	return f.finish()
}

// flusher is the state of one Flush. Only the caller's goroutine uses volumes.
type flusher struct {
	root    *Dir
	many    bool
	volumes map[uint64]*volume // by device
	slots   chan struct{}
	running sync.WaitGroup

	mu  sync.Mutex // guards err, and each volume's unreadable
	err error      // the first failure
}

// volume is a filesystem that a Flush has met.
type volume struct {
	dir        *Dir
	whole      bool // one flush of the volume serves for all its paths
	unreadable bool // it has a path that nothing else can flush
}

// start begins flushing names in the directory at path; "" is the directory.
func (f *flusher) start(path string, names []string) error {
	dir, err := f.root.Walk(path)
	reached := err == nil
	for errors.Is(err, fs.ErrPermission) && path != "" {
		path, _ = split(path)
		dir, err = f.root.Walk(path)
	}
	if err != nil {
		return err
	}
	defer dir.Close()
	v, err := f.volumeOf(dir)
	if err != nil || v.whole {
		return err
	}
	if !reached {
		f.markUnreadable(v)
		return nil
	}
	for _, name := range names {
		f.slots <- struct{}{}
		own, err := dir.share()
		if err != nil {
			f.settle(v, err)
			continue
		}
		f.running.Go(func() {
			defer own.Close()
			if name == "" {
				f.settle(v, own.pushEntries())
			} else {
				f.settle(v, own.pushFile(name))
			}
		})
	}
	return nil
}

// settle records how one path's flush ended, and frees its slot.
func (f *flusher) settle(v *volume, err error) {
	if errors.Is(err, fs.ErrPermission) {
		f.markUnreadable(v)
	} else {
		f.note(err)
	}
	<-f.slots
}

func (f *flusher) volumeOf(dir *Dir) (*volume, error) {
	st, err := dir.Self()
	if err != nil {
		return nil, err
	}
	v := f.volumes[st.Device]
	if v == nil {
		own, err := dir.share()
		if err != nil {
			return nil, err
		}
		v = &volume{dir: own, whole: f.many && own.flushesWhole()}
		f.volumes[st.Device] = v
	}
	return v, nil
}

func (f *flusher) markUnreadable(v *volume) {
	f.mu.Lock()
	defer f.mu.Unlock()
	v.unreadable = true
}

// note keeps the first error that is not merely a path gone or changed.
func (f *flusher) note(err error) {
	if err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrNotDir) || errors.Is(err, ErrNotFile) {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err == nil {
		f.err = err
	}
}

func (f *flusher) finish() error {
	f.running.Wait()
	for _, v := range f.volumes {
		if v.whole || v.unreadable {
			f.note(v.dir.syncVolume())
		}
		f.note(v.dir.drain())
		v.dir.Close()
	}
	return f.err
}

func split(path string) (dir, name string) {
	i := strings.LastIndexByte(path, '/')
	return path[:max(i, 0)], path[i+1:]
}
