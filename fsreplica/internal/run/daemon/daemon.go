// Package daemon keeps a listening replica in step with its disk and its group.
package daemon

import (
	"context"
	"sync"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/node"
)

// Options leave out some of a daemon's tasks.
type Options struct {
	Passive bool // it starts no sync
	Manual  bool // it only answers
}

// Start listens, and sets going the tasks that opts ask for. They end when the node closes.
func Start(ctx context.Context, n *node.Node, opts Options) (address string, err error) {
	w := &watching{node: n, replica: n.Replica}
	if !opts.Manual {
		w.start(ctx)
	}
	w.listen, w.discovers = n.Replica.Settings().Listen, n.Discovers()
	if address, err = n.Listen(); err != nil {
		return "", err
	}
	if err := n.Advertise(ctx); err != nil {
		(&complaints{notify: n.Replica.Edges.Notify}).about(ctx, err) // it is tried again
	}
	if !opts.Manual {
		n.Go(w.run)
		n.Go(func(ctx context.Context) { report(ctx, n.Replica) })
		n.Go(func(ctx context.Context) { rest(ctx, n) })
		roamed := make(chan struct{}, 1)
		n.Go(func(ctx context.Context) { roam(ctx, n, roamed) })
		if !opts.Passive {
			n.Go(newSpreading(n, roamed).run)
		}
		if n.Discovers() {
			n.Go(func(ctx context.Context) { announce(ctx, n) })
		}
	}
	return address, nil
}

// complaints logs a failure once, however often it comes in a row.
type complaints struct {
	notify event.Notify
	mu     sync.Mutex
	last   string
}

func (c *complaints) about(ctx context.Context, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.last = ""
	} else if described := problem.From(err); ctx.Err() == nil && described.Message != c.last {
		c.last = described.Message
		c.notify(event.Event{Kind: event.Warned, Text: described.Message, Hint: described.Hint})
	}
}
