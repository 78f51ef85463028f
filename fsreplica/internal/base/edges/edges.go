// Package edges bundles the clock, the randomness, the network and the observer.
package edges

import (
	crand "crypto/rand"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/wire"
)

// Edges are what the work takes from outside. All are safe for concurrent use.
type Edges struct {
	Now     func() time.Time
	Rand    *rand.Rand // fit for secrets
	Network wire.Network
	Trace   func(step string) error
	Notify  event.Notify
	// Flush waits until the observer has had what Notify was given.
	Flush func()
	// Visited is set for a replica that is opened by its path, as another's peer.
	Visited bool
}

// Complete fills in the real edges where e has none. random seeds Rand, and observe gets the events.
// Either may be nil.
func Complete(e Edges, random io.Reader, observe func(event.Event)) (Edges, error) {
	e.Notify, e.Flush = Silent, func() {}
	if e.Now == nil {
		e.Now = time.Now
	}
	if e.Network == nil {
		e.Network = wire.QUIC()
	}
	if e.Trace == nil {
		e.Trace = func(string) error { return nil }
	}
	if random == nil {
		random = crand.Reader
	}
	var seed [32]byte
	if _, err := io.ReadFull(random, seed[:]); err != nil {
		return e, fmt.Errorf("read random bytes: %w", err)
	}
	e.Rand = rand.New(&lockedSource{source: rand.NewChaCha8(seed)})
	if observe != nil {
		queue := event.NewQueue(observe)
		e.Flush = queue.Flush
		e.Notify = func(happened event.Event) {
			happened.Time = e.Now()
			queue.Post(happened)
		}
	}
	return e, nil
}

// Silent drops events.
func Silent(event.Event) {}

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
