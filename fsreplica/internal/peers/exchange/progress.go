package exchange

import (
	"io"
	"sync"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/folder/install"
	"episync/wire"
)

// uploadPause is the silence after which the peer's next request for contents starts a new bar.
const uploadPause = 5 * time.Second

// upload measures what the peer is downloading. Only the peer knows how much that will be.
type upload struct {
	mu       sync.Mutex
	meter    *event.Meter
	requests int
	ended    time.Time
}

// beginUpload returns the meter for a request for contents, and what to call at its end.
func (l *Link) beginUpload(req wire.Request) (meter *event.Meter, end func()) {
	u := &l.upload
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.requests == 0 && time.Since(u.ended) > uploadPause {
		u.meter = event.NewMeter("sending", l.replica.Edges.Notify)
	}
	switch {
	case req.Left == nil:
		for _, want := range req.Wants {
			u.meter.Expect(1, max(0, want.Size-want.Offset))
		}
	case u.requests == 0: // else some of what the peer still lacks has been counted as sent
		u.meter.ExpectOnly(req.Left.Files, req.Left.Bytes)
	}
	u.requests++
	return u.meter, func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		u.requests, u.ended = u.requests-1, time.Now()
	}
}

// left returns what the latest catch-up still lacks, for the peer's bar.
func (l *Link) left() *wire.Left {
	if meter := l.download.Load(); meter != nil {
		files, bytes := meter.Left()
		return &wire.Left{Files: files, Bytes: bytes}
	}
	return nil
}

func (l *Link) beginFlow(want wire.Want, incoming bool) *event.Flow {
	return l.replica.Activity.Begin(event.Transfer{Path: want.Path, Peer: l.Name, Incoming: incoming, Bytes: want.Offset, Size: want.Size})
}

// flowingSink counts what reaches a sink.
type flowingSink struct {
	install.Sink
	flow *event.Flow
}

func (s flowingSink) Write(p []byte) (int, error) { return flowingWriter{s.Sink, s.flow}.Write(p) }

func (s flowingSink) Skip(n int64) error {
	s.flow.Add(n)
	return s.Sink.Skip(n)
}

type flowingWriter struct {
	io.Writer
	flow *event.Flow
}

func (w flowingWriter) Write(p []byte) (int, error) {
	w.flow.Add(int64(len(p)))
	return w.Writer.Write(p)
}

// deltaReader follows the sending of a delta, which reads the file once to compare it and then reads the
// parts that differ. Each pass counts for half.
type deltaReader struct {
	io.ReaderAt
	mu         sync.Mutex
	size       int64
	read, told int64
	sent       func(files, bytes int64)
}

func (r *deltaReader) ReadAt(p []byte, offset int64) (int, error) {
	r.mu.Lock()
	reached := r.read + int64(len(p))
	if r.read >= r.size {
		reached = r.size + offset
	}
	if r.read += int64(len(p)); reached/2 > r.told {
		r.sent(0, reached/2-r.told)
		r.told = reached / 2
	}
	r.mu.Unlock()
	return r.ReaderAt.ReadAt(p, offset)
}
