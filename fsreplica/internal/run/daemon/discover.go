package daemon

import (
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/peers/discovery"
	"episync/fsreplica/internal/peers/node"
	"episync/wire"
)

func announce(ctx context.Context, n *node.Node) {
	stop := discovery.Announce(n.Replica.Group.Self().Folder, n.Replica.Group.Key, n.Port())
	<-ctx.Done()
	stop()
}

// minSearch keeps a run of newcomers from having every member ask for every other, again and again.
const minSearch = time.Minute

// discover listens for the members on the local network, starting over when they change.
func discover(ctx context.Context, n *node.Node, found func(wire.Key)) {
	keys := func() (keys []wire.Key) {
		for _, m := range n.Replica.Group.Peers() {
			keys = append(keys, m.Key)
		}
		return keys
	}
	for ctx.Err() == nil {
		sought := keys()
		search, cancel := context.WithCancel(ctx)
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			discovery.Find(search, n.Replica.Group.Self().Folder, sought, func(key wire.Key, addresses []string) {
				n.Links.Discovered(key, addresses)
				found(key)
			})
		}()
		if len(sought) > 0 {
			select {
			case <-time.After(minSearch):
			case <-ctx.Done():
			}
		}
		for changed := n.Replica.Group.Changed.Next(); ctx.Err() == nil && slices.Equal(sought, keys()); changed = n.Replica.Group.Changed.Next() {
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
		cancel()
		<-ended
	}
}
