// Package parallel runs a loop on several goroutines.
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
