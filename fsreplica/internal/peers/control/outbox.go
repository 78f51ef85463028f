package control

import (
	"io"
	"sync"
)

// A client that falls this far behind misses notes until it reads again.
const maxBacklogBytes = 32 << 20

// outbox writes one call's frames in order, so that no handler waits on its
// client.
type outbox struct {
	mu       sync.Mutex
	changed  sync.Cond
	backlog  []byte
	finished bool
}

func newOutbox() *outbox {
	o := new(outbox)
	o.changed.L = &o.mu
	return o
}

func (o *outbox) note(note []byte) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.finished && len(o.backlog) < maxBacklogBytes && len(note) <= maxFieldBytes {
		o.backlog = appendFrame(o.backlog, noteFrame, note)
		o.changed.Signal()
	}
}

// finish queues the last frame, which is never dropped.
func (o *outbox) finish(last frame) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.backlog = appendFrame(o.backlog, last.kind, last.fields...)
	o.finished = true
	o.changed.Signal()
}

// drain returns once the last frame is written, or a write has failed.
func (o *outbox) drain(w io.Writer) {
	var batch []byte
	for last := false; !last; {
		o.mu.Lock()
		for len(o.backlog) == 0 {
			o.changed.Wait()
		}
		batch, o.backlog, last = o.backlog, batch[:0], o.finished
		o.mu.Unlock()
		if _, err := w.Write(batch); err != nil {
			return
		}
	}
}
