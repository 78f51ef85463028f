// Package edges bundles the clock, the randomness, the network and the observer.
package edges

import (
	crand "crypto/rand"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/wire"
)

// Edges are api.Options with every gap filled. All are safe for concurrent use.
type Edges struct {
	Now     func() time.Time
	Rand    *rand.Rand // fit for secrets
	Network wire.Network
	Notify  api.Notify
	Trace   func(step string) error
}

// From fills in the real edges where o has none.
func From(o api.Options) (Edges, error) {
	e := Edges{Now: o.Now, Network: o.Network, Trace: o.Trace, Notify: Silent}
	if e.Now == nil {
		e.Now = time.Now
	}
	if e.Network == nil {
		e.Network = wire.QUIC()
	}
	if e.Trace == nil {
		e.Trace = func(string) error { return nil }
	}
	if o.Rand == nil {
		o.Rand = crand.Reader
	}
	var seed [32]byte
	if _, err := io.ReadFull(o.Rand, seed[:]); err != nil {
		return e, fmt.Errorf("read random bytes: %w", err)
	}
	e.Rand = rand.New(&lockedSource{source: rand.NewChaCha8(seed)})
	if o.Observe != nil {
		var mu sync.Mutex
		e.Notify = func(event api.Event) {
			mu.Lock()
			defer mu.Unlock()
			event.Time = e.Now()
			o.Observe(event)
		}
	}
	return e, nil
}

// Silent drops events.
func Silent(api.Event) {}

// Fill makes b random.
func (e Edges) Fill(b []byte) {
	for i := range b {
		b[i] = byte(e.Rand.Uint64())
	}
}

type lockedSource struct {
	mu     sync.Mutex
	source rand.Source
}

func (s *lockedSource) Uint64() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.source.Uint64()
}
