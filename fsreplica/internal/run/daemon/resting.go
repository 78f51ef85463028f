package daemon

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"episync/fsreplica/internal/peers/node"
)

const (
	restInterval = 5 * time.Second
	// Work is measured by what it allocates. A spell of it is over when an interval takes little.
	spellBytes = 16 << 20
	quietBytes = 1 << 20
)

// rest gives memory back after a spell of work. An idle process collects too seldom to do that itself.
func rest(ctx context.Context, n *node.Node) {
	ticker := time.NewTicker(restInterval)
	defer ticker.Stop()
	allocated := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	for rested, last := uint64(0), uint64(0); ; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		metrics.Read(allocated)
		total := allocated[0].Value.Uint64()
		if total-rested > spellBytes && total-last < quietBytes {
			runtime.GC() // a pool takes two collections to empty
			debug.FreeOSMemory()
			n.Replica.Rest()
			rested = total
		}
		last = total
	}
}
