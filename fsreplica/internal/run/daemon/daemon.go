// Package daemon keeps a listening replica in step with its disk and its group.
package daemon

import (
	"context"
	"sync"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/node"
)

// Start listens, and sets going the tasks that opts ask for. They end when the node closes.
func Start(ctx context.Context, n *node.Node, opts api.ServeOptions) (address string, err error) {
	w := &watching{Node: n}
	if !opts.Manual {
		w.start(ctx)
	}
	w.listen, w.discovers = n.Tree.Settings().Listen, n.Discovers()
	if address, err = n.Listen(); err != nil {
		return "", err
	}
	if err := n.Advertise(ctx); err != nil {
		(&complaints{notify: n.Notify}).about(ctx, err) // it is tried again
	}
	if !opts.Manual {
		n.Go(w.run)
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
	notify api.Notify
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
		c.notify(api.Event{Kind: api.Warned, Text: described.Message, Hint: described.Hint})
	}
}
