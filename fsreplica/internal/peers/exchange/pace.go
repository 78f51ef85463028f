package exchange

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"episync/wire"
)

// Pace holds all of a replica's streams to one rate in each direction.
type Pace struct {
	// Rate returns bytes per second. Zero is no limit.
	Rate    func() int64
	in, out lane
}

// lane is when the bytes that have passed will have been paid for.
type lane struct {
	mu   sync.Mutex
	paid time.Time
}

// A stream passes a tenth of a second's bytes at a time, and may be that much ahead.
const pieces = 10

func (l *lane) pay(ctx context.Context, bytes int, rate int64) error {
	if rate == 0 {
		return nil
	}
	l.mu.Lock()
	now := time.Now()
	if l.paid.Before(now) {
		l.paid = now
	}
	l.paid = l.paid.Add(time.Duration(float64(bytes) / float64(rate) * float64(time.Second)))
	wait := l.paid.Sub(now) - time.Second/pieces
	l.mu.Unlock()
	if wait <= 0 {
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Pace) wrap(ctx context.Context, stream io.ReadWriter) io.ReadWriter {
	return paced{ctx, p, stream}
}

// paced asks for the rate at each step, so that a new limit holds a transfer that is under way.
type paced struct {
	ctx    context.Context
	pace   *Pace
	stream io.ReadWriter
}

// piece returns as much of b as may pass at once.
func piece(b []byte, rate int64) []byte {
	if rate == 0 {
		return b
	}
	return b[:min(int64(len(b)), max(1, rate/pieces), 1<<20)]
}

func (p paced) Read(b []byte) (int, error) {
	rate := p.pace.Rate()
	n, err := p.stream.Read(piece(b, rate))
	if err == nil {
		err = p.pace.in.pay(p.ctx, n, rate)
	}
	return n, err
}

func (p paced) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		rate, n := p.pace.Rate(), 0
		next := piece(b[written:], rate)
		if err = p.pace.out.pay(p.ctx, len(next), rate); err == nil {
			n, err = p.stream.Write(next)
			written += n
		}
	}
	return written, err
}

// stallTimeout is how long a peer may send nothing of the contents that it was asked for. Until
// then no other peer is asked for them.
const stallTimeout = time.Minute

var errStalled = errors.New("it stopped sending")

// impatient is a stream that is aborted if a read waits for too long.
type impatient struct{ wire.Stream }

func (i impatient) Read(b []byte) (int, error) {
	timer := time.AfterFunc(stallTimeout, i.Abort)
	n, err := i.Stream.Read(b)
	if !timer.Stop() {
		err = errStalled
	}
	return n, err
}
