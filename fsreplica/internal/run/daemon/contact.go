package daemon

import (
	"context"

	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
)

// errand is a reason to contact a peer.
type errand uint8

const (
	tell    errand = iota // direct mail, or a rumour
	compare               // anti-entropy
)

// outcome is how a contact went.
type outcome struct {
	knew    bool // the peer had all that we have
	ahead   bool // it has something that we lack
	reached bool
	visited bool // it was not serving
	err     error
}

func contact(ctx context.Context, n *node.Node, peer node.Peer, e errand, tables bool) (o outcome) {
	link, release, err := n.Links.Reach(ctx, peer)
	if err != nil {
		return outcome{err: err}
	}
	defer release()
	// A peer that is not serving lasts only as long as the contact, and watches nothing.
	visited := !link.Serving()
	if e == compare && visited {
		_, err = link.Refresh(ctx)
	}
	if e == compare && err == nil {
		_, err = link.CatchUp(ctx, exchange.Occasion{Effort: exchange.Routine})
	}
	if err != nil {
		return outcome{reached: true, err: err}
	}
	pushing := exchange.Merges
	if visited {
		pushing = exchange.Installs
	}
	ack, err := link.Push(ctx, pushing)
	if err != nil {
		return outcome{reached: true, err: err}
	}
	ours, err := n.Replica.State()
	if err == nil && (tables || visited) {
		err = link.SwapTables(ctx)
	}
	return outcome{knew: ack.Knew, ahead: exchange.Lags(ours, ack.State), reached: true, visited: visited, err: err}
}
