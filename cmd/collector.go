package cmd

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// headroom is how much garbage may gather even if little is live. Go's default, as much as is
	// live, has a sync of many files collect hundreds of times.
	headroom = 32 << 20
	// Go's first collection comes at this size, scaled by the percentage.
	smallestHeap = 4 << 20
)

// paceCollector sets the collector's percentage now and after each collection, unless the user has.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(100, 100*headroom/max(live[0].Value.Uint64(), smallestHeap))))
	// With a pointer in it, the object shares its block with no other and so dies at once.
	runtime.AddCleanup(new(*byte), func(struct{}) { paceCollector() }, struct{}{})
}
