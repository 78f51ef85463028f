package event

import "sync"

// maxQueued bounds the events that wait for a slow observer. Past it, the work waits too.
const maxQueued = 1 << 14

// Queue hands events to an observer in order, on a goroutine of its own, so that a slow terminal holds
// up no turn. That goroutine lasts only while events wait.
type Queue struct {
	observe func(Event)

	mu           sync.Mutex
	moved        sync.Cond
	waiting      []Event
	posted, done int
}

// NewQueue returns an empty Queue.
func NewQueue(observe func(Event)) *Queue {
	q := &Queue{observe: observe}
	q.moved.L = &q.mu
	return q
}

// Post adds an event.
func (q *Queue) Post(e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.posted-q.done >= maxQueued {
		q.moved.Wait()
	}
	if q.posted == q.done {
		go q.deliver()
	}
	q.waiting = append(q.waiting, e)
	q.posted++
}

func (q *Queue) deliver() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.waiting) > 0 {
		events := q.waiting
		q.waiting = nil
		q.mu.Unlock()
		for _, e := range events {
			q.observe(e)
		}
		q.mu.Lock()
		q.done += len(events)
		q.moved.Broadcast()
	}
}

// Flush waits until the observer has had every event that was posted before the call.
func (q *Queue) Flush() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for posted := q.posted; q.done < posted; {
		q.moved.Wait()
	}
}
