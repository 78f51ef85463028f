package exchange

import (
	"context"
	"sync"

	"episync/wire"
)

// Queue lets one caller at a time do something with a peer. It is ready to use.
type Queue struct {
	mu     sync.Mutex
	tokens map[wire.Key]chan struct{}
}

// Enter waits until no other caller is busy with peer.
func (q *Queue) Enter(ctx context.Context, peer wire.Key) (leave func(), err error) {
	q.mu.Lock()
	if q.tokens == nil {
		q.tokens = map[wire.Key]chan struct{}{}
	}
	if q.tokens[peer] == nil {
		q.tokens[peer] = make(chan struct{}, 1)
	}
	token := q.tokens[peer]
	q.mu.Unlock()
	select {
	case token <- struct{}{}:
		return func() { <-token }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
