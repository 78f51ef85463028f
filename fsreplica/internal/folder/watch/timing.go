package watch

import "time"

const (
	minQuiet     = 25 * time.Millisecond  // spans the writes of one save
	maxSizeQuiet = 500 * time.Millisecond // below goneQuiet, so a move stays whole
	maxBusyQuiet = 5 * time.Second
	goneQuiet    = time.Second // spans an editor's save by rename
	maxHold      = 30 * time.Second

	// Reading a large file too early wastes more, so it waits longer.
	bytesPerQuietMillisecond = 256 << 10
)

// activity is what has happened to a path since it became dirty.
type activity struct {
	first, last time.Time
	busySince   time.Time // before first, if it was growing when last handed out
	born        bool      // it began with its creation, so the scanner has hardly seen it
	from        string    // the name it was renamed from, or ""
	gone        bool
	size        int64
}

// due says when a path has settled, going by its own activity alone.
func (a activity) due() time.Time {
	if a.gone {
		return a.last.Add(goneQuiet)
	}
	forSize := min(time.Duration(a.size/bytesPerQuietMillisecond), maxSizeQuiet/time.Millisecond) * time.Millisecond
	forBusy := min(a.last.Sub(a.busySince)/2, maxBusyQuiet)
	return earlier(a.last.Add(max(minQuiet, forSize, forBusy)), a.first.Add(maxHold))
}

// schedule says when each path has settled. Beyond a path's own activity, a
// deletion waits for the deletions around it, and the new name of a rename for
// the old. Writes to one path never delay another.
func schedule(paths map[string]activity) map[string]time.Time {
	thinned := lastDeletions(paths)
	due := make(map[string]time.Time, len(paths))
	for path, a := range paths {
		due[path] = a.due()
		if top := topmostGone(paths, path); paths[top].gone {
			last := later(paths[top].last, thinned[parent(top)])
			due[path] = later(due[path], earlier(last.Add(goneQuiet), a.last.Add(maxHold)))
		}
	}
	for path, a := range paths {
		if old := paths[a.from]; !a.gone && old.gone && !old.born {
			due[path] = later(due[path], earlier(due[a.from], a.first.Add(maxHold)))
		}
	}
	return due
}

// lastDeletions returns, per directory, when something under it last went. The
// root counts only its own entries, or any deletion would delay any other.
// Passing files do not count.
func lastDeletions(paths map[string]activity) map[string]time.Time {
	last := map[string]time.Time{}
	for path, a := range paths {
		if !a.gone || a.born {
			continue
		}
		for dir := parent(path); a.last.After(last[dir]); {
			last[dir] = a.last
			if dir = parent(dir); dir == "" {
				break
			}
		}
	}
	return last
}

func topmostGone(paths map[string]activity, path string) string {
	for dir := parent(path); dir != ""; dir = parent(dir) {
		if paths[dir].gone {
			path = dir
		}
	}
	return path
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
