package parallel

import "sync"

// Bell wakes any number of goroutines that wait for something to change. It is ready to use.
type Bell struct {
	mu   sync.Mutex
	next chan struct{}
}

// Next is closed at the next Ring. Take it before looking at what may change.
func (b *Bell) Next() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = make(chan struct{})
	}
	return b.next
}

// Ring wakes the waiters.
func (b *Bell) Ring() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil {
		close(b.next)
		b.next = nil
	}
}
