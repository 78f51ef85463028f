package daemon

import (
	"context"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
)

// errand is a reason to contact a peer.
type errand uint8

const (
	tell      errand = iota // direct mail, or a rumour
	reconcile               // anti-entropy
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
	if e == reconcile {
		if err := pull(ctx, n, link, visited); err != nil {
			return outcome{reached: true, err: err}
		}
	}
	ack, err := link.Push(ctx, visited)
	if err != nil {
		return outcome{reached: true, err: err}
	}
	ours, err := n.State()
	if err == nil && (tables || visited) {
		err = link.SwapTables(ctx)
	}
	return outcome{knew: ack.Knew, ahead: exchange.Lags(ours, ack.State), reached: true, visited: visited, err: err}
}

func pull(ctx context.Context, n *node.Node, link *exchange.Link, refresh bool) error {
	if refresh {
		if _, err := link.Refresh(ctx); err != nil {
			return err
		}
	}
	defer n.ExpectInstall()()
	pulled, err := link.Pull(ctx, n.Notify)
	if err != nil {
		return err
	}
	if ours, err := n.State(); err != nil || !pulled.News && !ours.Wanting {
		return err
	}
	done, err := n.Install(ctx, install.Request{Source: link, Notify: n.Notify})
	if err == nil && pulled.Items+done.Files > 0 {
		n.Notify(api.Event{Kind: api.Synced, Peer: link.Name, Text: exchange.Summary(pulled.Items, done.Files)})
	}
	return err
}
