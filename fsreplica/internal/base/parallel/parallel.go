// Package parallel runs loops on several goroutines, and wakes those that wait.
package parallel

import (
	"sync"
	"sync/atomic"
)

// For calls work for each i below n, on at most limit goroutines, and waits. A worker's number is
// below limit. With one worker nothing leaves the calling goroutine.
func For(n, limit int, work func(worker, i int)) {
	var next atomic.Int64
	loop := func(worker int) {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			work(worker, i)
		}
	}
	var workers sync.WaitGroup
	defer workers.Wait()
	for worker := 1; worker < min(n, limit); worker++ {
		workers.Go(func() { loop(worker) })
	}
	loop(0)
}

// Each runs work for every i below n at once, and waits.
func Each(n int, work func(i int)) {
	var all sync.WaitGroup
	defer all.Wait()
	for i := range n {
		all.Go(func() { work(i) })
	}
}
