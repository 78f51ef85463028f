package daemon

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"episync/fsreplica/internal/peers/node"
)

// After a pause this long, peers have given up on us or are about to.
const sleepGap = 10 * time.Second

// roam follows the machine through sleep and from one network to another. A connection from before
// would be kept until it timed out, and hold up what it was carrying.
func roam(ctx context.Context, n *node.Node, roamed chan<- struct{}) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	ips := func() []netip.Addr {
		if n.OnLoopback() {
			return nil
		}
		return node.InterfaceIPs()
	}
	for had := ips(); ; {
		before := time.Now().Round(0) // the wall clock goes on during sleep
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		has, slept := ips(), time.Since(before) > sleepGap
		if slept || slices.ContainsFunc(had, func(ip netip.Addr) bool { return !slices.Contains(has, ip) }) {
			n.Links.CloseRemote()
		}
		if slept || !slices.Equal(had, has) {
			select {
			case roamed <- struct{}{}:
			default:
			}
			n.Go(func(ctx context.Context) { _ = n.Advertise(ctx) }) // the watching tries again
		}
		had = has
	}
}
