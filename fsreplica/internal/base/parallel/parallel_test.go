package parallel

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestEachIndexIsDoneOnce(t *testing.T) {
	for _, c := range []struct{ n, limit int }{{0, 4}, {1, 4}, {3, 8}, {1000, 1}, {1000, 7}} {
		done, busy := make([]atomic.Int32, c.n), make([]atomic.Bool, c.limit)
		For(c.n, c.limit, func(worker, i int) {
			if busy[worker].Swap(true) {
				t.Errorf("%+v: two goroutines are worker %d", c, worker)
			}
			done[i].Add(1)
			busy[worker].Store(false)
		})
		for i := range done {
			if times := done[i].Load(); times != 1 {
				t.Errorf("%+v: index %d was done %d times", c, i, times)
			}
		}
	}
}

func TestExactlyTheLimitRunAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var started atomic.Int32
		var loop sync.WaitGroup
		release := make(chan struct{})
		loop.Go(func() { For(10, 3, func(int, int) { started.Add(1); <-release }) })
		if synctest.Wait(); started.Load() != 3 {
			t.Errorf("%d run at once, want 3", started.Load())
		}
		close(release)
		loop.Wait()
	})
}
