package event

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestASlowObserverHoldsUpOnlyFlush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var got string
		var flushed atomic.Bool
		release := make(chan struct{})
		q := NewQueue(func(e Event) { <-release; got += e.Text })
		for _, text := range []string{"a", "b", "c"} {
			q.Post(Event{Text: text})
		}
		go func() { q.Flush(); flushed.Store(true) }()
		if synctest.Wait(); flushed.Load() {
			t.Error("Flush did not wait")
		}
		close(release)
		if q.Flush(); got != "abc" {
			t.Errorf("got %q", got)
		}
	})
}
