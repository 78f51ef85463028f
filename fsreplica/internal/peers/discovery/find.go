package discovery

import (
	"context"
	"slices"
	"time"

	"episync/wire"
)

const (
	firstQueryGap = answerGap + 50*time.Millisecond
	maxQueryGap   = time.Minute
)

// Find looks for members until ctx ends. It asks at once, and then ever less
// often for those that have not answered; it also hears a member announce new
// addresses. When this machine's network changes, it starts over.
//
// found gets a member's addresses on one link, as HOST:PORT, when they are
// first heard and when they change. Calls come one at a time, should be brief,
// and are over when Find returns.
func Find(ctx context.Context, folder wire.Key, members []wire.Key, found func(member wire.Key, addresses []string)) {
	if len(members) == 0 {
		<-ctx.Done()
		return
	}
	sought := make(map[token]wire.Key, len(members))
	for _, member := range members {
		sought[tokenOf(folder, member)] = member
	}
	follow(ctx, checkEvery, serviceLabel, func(ctx context.Context, n *network) { search(ctx, n, sought, found) })
}

func search(ctx context.Context, n *network, sought map[token]wire.Key, found func(wire.Key, []string)) {
	type place struct {
		member token
		link   int
	}
	heard := map[place][]string{}
	var silent []token
	for t := range sought {
		silent = append(silent, t)
	}
	ask := time.NewTimer(0)
	defer ask.Stop()
	for gap := firstQueryGap; ; {
		select {
		case <-ask.C:
			for _, query := range queries(silent) {
				for _, l := range n.links {
					n.send(l, query)
				}
			}
			ask.Reset(gap)
			gap = min(2*gap, maxQueryGap)
		case p := <-n.packets:
			t, addresses := readAnswer(p.data, p.link.Name)
			member, ok := sought[t]
			if at := (place{t, p.link.Index}); ok && len(addresses) > 0 && !slices.Equal(heard[at], addresses) {
				heard[at] = addresses
				silent = slices.DeleteFunc(silent, func(s token) bool { return s == t })
				found(member, slices.Clone(addresses))
			}
		case <-ctx.Done():
			return
		}
	}
}
