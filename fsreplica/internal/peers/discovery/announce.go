package discovery

import (
	"context"
	"sync"
	"time"

	"episync/wire"
)

const (
	// Announcements are repeated against loss, and because a new IPv6 address
	// cannot send for its first second or two.
	announcements = 3
	announceGap   = time.Second

	// One answer serves all who asked within this time, in both families.
	answerGap = 200 * time.Millisecond
)

// Announce lets Find locate self, which listens on the given UDP port of every
// interface. It follows changes of the network, and waits out having none.
// stop returns when the sockets are closed, and may be called again.
func Announce(folder, self wire.Key, port int) (stop func()) {
	return announce(tokenOf(folder, self), uint16(port), checkEvery)
}

func announce(self token, port uint16, every time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var worker sync.WaitGroup
	worker.Go(func() {
		follow(ctx, every, string(self), func(ctx context.Context, n *network) { respond(ctx, n, self, port) })
	})
	return func() {
		cancel()
		worker.Wait()
	}
}

// respond tells each link our addresses on that link, and no others.
func respond(ctx context.Context, n *network, self token, port uint16) {
	answered := map[int]time.Time{} // by interface
	unasked := time.NewTimer(0)
	defer unasked.Stop()
	for sent := 0; ; {
		select {
		case <-unasked.C:
			for _, l := range n.links {
				n.send(l, answer(self, port, l.addrs()))
			}
			if sent++; sent < announcements {
				unasked.Reset(announceGap << (sent - 1))
			}
		case p := <-n.packets:
			if time.Since(answered[p.link.Index]) >= answerGap && asksFor(p.data, self) {
				answered[p.link.Index] = time.Now()
				n.send(p.link, answer(self, port, p.link.addrs()))
			}
		case <-ctx.Done():
			return
		}
	}
}
