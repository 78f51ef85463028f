package gossip

import (
	"cmp"
	"math/rand/v2"
	"time"
)

const (
	defaultMinBackoff = time.Second
	defaultMaxBackoff = time.Minute
)

// Backoff spaces the attempts to reach one peer. The zero value is ready.
type Backoff struct {
	// The delay doubles from Min to Max: by default, a second to a minute.
	Min, Max time.Duration

	delay         time.Duration
	failed, until time.Time
}

// Failed records a failed attempt. The wait is drawn from the upper half of the
// delay, so that peers that failed together do not return together.
func (b *Backoff) Failed(now time.Time, rng *rand.Rand) {
	limit := cmp.Or(b.Max, defaultMaxBackoff)
	b.delay += min(cmp.Or(b.delay, b.Min, defaultMinBackoff), limit-b.delay)
	jitter := time.Duration(rng.Int64N(int64(b.delay/2) + 1))
	b.failed, b.until = now, now.Add(b.delay-jitter)
}

// Reset forgets the failures: the peer answered, or has a new address.
func (b *Backoff) Reset() { *b = Backoff{Min: b.Min, Max: b.Max} }

// Ready reports whether the peer may be tried.
func (b *Backoff) Ready(now time.Time) bool { return b.Wait(now) == 0 }

// Wait returns the time left until Ready. A clock set back ends the wait.
func (b *Backoff) Wait(now time.Time) time.Duration {
	if now.Before(b.failed) {
		return 0
	}
	return max(b.until.Sub(now), 0)
}
