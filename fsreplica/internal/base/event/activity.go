package event

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// minFlowBytes is the size below which a file is across before anyone can ask about it.
const minFlowBytes = 64 << 10

// Activity is what a replica is busy with, for the commands that ask or wait. It is safe for concurrent use.
type Activity struct {
	mu        sync.Mutex
	flows     map[*Flow]bool
	followers map[*Notify]bool
}

// Transfer is a file on its way to or from a peer.
type Transfer struct {
	Path     string
	Peer     string
	Incoming bool
	Bytes    int64 // so far
	Size     int64
	Rate     int64 // in bytes a second, since it began
}

// Flow follows one Transfer. A nil Flow follows nothing.
type Flow struct {
	activity *Activity
	start    Transfer
	began    time.Time
	bytes    atomic.Int64
}

// Begin lists a transfer until End is called.
func (a *Activity) Begin(t Transfer) *Flow {
	if t.Size < minFlowBytes {
		return nil
	}
	f := &Flow{activity: a, start: t, began: time.Now()}
	f.bytes.Store(t.Bytes)
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.flows == nil {
		a.flows = map[*Flow]bool{}
	}
	a.flows[f] = true
	return f
}

// Add counts bytes that have crossed.
func (f *Flow) Add(bytes int64) {
	if f != nil {
		f.bytes.Add(bytes)
	}
}

// End takes the transfer off the list.
func (f *Flow) End() {
	if f != nil {
		f.activity.mu.Lock()
		defer f.activity.mu.Unlock()
		delete(f.activity.flows, f)
	}
}

// Transfers lists those under way, by path.
func (a *Activity) Transfers() (transfers []Transfer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for f := range a.flows {
		t := f.start
		t.Bytes = min(f.bytes.Load(), t.Size)
		t.Rate = int64(float64(t.Bytes-f.start.Bytes) / max(time.Since(f.began).Seconds(), 0.001))
		transfers = append(transfers, t)
	}
	slices.SortFunc(transfers, func(a, b Transfer) int { return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Peer, b.Peer)) })
	return transfers
}

// Follow has notify told of all progress, until stop is called.
func (a *Activity) Follow(notify Notify) (stop func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.followers == nil {
		a.followers = map[*Notify]bool{}
	}
	a.followers[&notify] = true
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.followers, &notify)
	}
}

// Sharing returns a Notify that tells observer of everything, and the followers of progress.
func (a *Activity) Sharing(observer Notify) Notify {
	return func(e Event) {
		if observer(e); e.Kind != Progressed {
			return
		}
		a.mu.Lock()
		followers := slices.Collect(maps.Keys(a.followers))
		a.mu.Unlock()
		for _, notify := range followers {
			(*notify)(e)
		}
	}
}
