package exchange

import (
	"context"
	"io"
	"sync"
	"time"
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
	if rate := p.Rate(); rate > 0 {
		return paced{ctx, p, stream, rate, int(min(max(1, rate/pieces), 1<<20))}
	}
	return stream
}

type paced struct {
	ctx    context.Context
	pace   *Pace
	stream io.ReadWriter
	rate   int64
	piece  int
}

func (p paced) Read(b []byte) (int, error) {
	n, err := p.stream.Read(b[:min(len(b), p.piece)])
	if err == nil {
		err = p.pace.in.pay(p.ctx, n, p.rate)
	}
	return n, err
}

func (p paced) Write(b []byte) (written int, err error) {
	for written < len(b) && err == nil {
		piece, n := b[written:min(len(b), written+p.piece)], 0
		if err = p.pace.out.pay(p.ctx, len(piece), p.rate); err == nil {
			n, err = p.stream.Write(piece)
			written += n
		}
	}
	return written, err
}
