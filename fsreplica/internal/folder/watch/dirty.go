package watch

import (
	"maps"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	maxDirtyPaths = 50_000 // past this, a full scan costs about as much
	maxAllHold    = 5 * time.Second

	// A file that grows again this soon after it was handed out is still being
	// written, only slowly.
	streakGap  = time.Second
	maxStreaks = 1024
)

// entry is one dirty path.
type entry struct {
	activity
	events   int  // tells whether anything happened during a review
	examined bool // gone and size are from after the last event
	rebound  bool // the name may belong to another directory than before
}

// dirtySet holds what the scanner has yet to be told. The zero value is empty.
type dirtySet struct {
	paths   map[string]*entry
	all     *entry              // if not nil, it stands for every path
	streaks map[string]activity // files that were handed out lately
}

func (d *dirtySet) markAll(now time.Time) {
	if d.all == nil {
		d.all = &entry{activity: activity{first: now}}
	}
	d.all.last = now
	d.paths = nil
}

// allDue says when to start the full scan: after the burst, if that is soon.
func (d *dirtySet) allDue() time.Time {
	return earlier(d.all.last.Add(goneQuiet), d.all.first.Add(maxAllHold))
}

func (d *dirtySet) note(path string, op fsnotify.Op, from string, now time.Time) {
	e := d.paths[path]
	if d.all != nil || e == nil && len(d.paths) >= maxDirtyPaths {
		d.markAll(now)
		return
	}
	if e == nil {
		e = d.insert(path, now)
		e.born = op.Has(fsnotify.Create)
	}
	if op.Has(fsnotify.Create) {
		e.from = from
		if via := d.paths[from]; via != nil && via.born {
			e.from = via.from
		}
	}
	e.last, e.examined = now, false
	e.rebound = e.rebound || op.Has(rebinding)
	e.events++
}

func (d *dirtySet) insert(path string, now time.Time) *entry {
	if d.paths == nil {
		d.paths = map[string]*entry{}
	}
	e := &entry{activity: activity{first: now, last: now, busySince: now}}
	d.paths[path] = e
	return e
}

// examined stores what a review saw at path, and continues a streak.
func (d *dirtySet) examined(path string, e *entry, gone bool, size int64) {
	e.examined, e.gone, e.size = true, gone, size
	before, ok := d.streaks[path]
	if ok && !e.rebound && size > before.size && e.first.Sub(before.last) < streakGap {
		e.busySince = before.busySince
	}
}

// take removes a path that has settled.
func (d *dirtySet) take(path string) {
	if e := d.paths[path]; e.size > 0 && len(d.streaks) < maxStreaks {
		if d.streaks == nil {
			d.streaks = map[string]activity{}
		}
		d.streaks[path] = e.activity
	}
	if delete(d.paths, path); len(d.paths) == 0 {
		d.paths = nil // a map keeps the memory of its largest burst
	}
}

func (d *dirtySet) endStreaks(now time.Time) {
	maps.DeleteFunc(d.streaks, func(path string, a activity) bool {
		return now.Sub(a.last) > streakGap && d.paths[path] == nil
	})
}
