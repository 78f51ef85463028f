package fsreplica

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
)

// grace is how long the other peers may take to answer, once one has.
const grace = 750 * time.Millisecond

// reachSome connects to the peers that answer promptly, in the order given. It fails if none does.
func reachSome(ctx context.Context, n *node.Node, peers []node.Peer) (links []*exchange.Link, release func(), err error) {
	if len(peers) == 0 {
		return nil, func() {}, problem.New(problem.Unreachable, "add one with `episync invite`", "there is no other member")
	}
	dialling, cancel := context.WithCancel(ctx)
	defer cancel()
	links = make([]*exchange.Link, len(peers))
	releases, errs := make([]func(), len(peers)), make([]error, len(peers))
	parallel.Each(len(peers), func(i int) {
		limit := dialling
		if n.IsLocal(peers[i]) {
			limit = ctx // it is known to be there
		}
		if links[i], releases[i], errs[i] = n.Links.Reach(limit, peers[i]); errs[i] == nil {
			time.AfterFunc(grace, cancel)
		}
	})
	release = func() { releaseAll(releases) }
	if links = slices.DeleteFunc(links, func(l *exchange.Link) bool { return l == nil }); len(links) == 0 {
		return nil, release, noneReached(errs)
	}
	return links, release, nil
}

// releaseAll releases at once: a local peer's release waits for others, who may be waiting for the next.
func releaseAll(releases []func()) {
	parallel.Each(len(releases), func(i int) {
		if releases[i] != nil {
			releases[i]()
		}
	})
}

func noneReached(errs []error) error {
	if len(errs) == 1 {
		return errs[0]
	}
	first := errs[max(0, slices.IndexFunc(errs, func(err error) bool { return !errors.Is(err, node.ErrAsleep) }))]
	if described := problem.From(first); described.Kind == problem.Unreachable {
		return problem.New(problem.Unreachable, described.Hint, "none of the %d peers was reached: %s", len(errs), described.Message)
	}
	return first
}

func asSource(link *exchange.Link) local.Source { return link }

// sources offers the members for contents. They are dialled only once this disk has proved not enough.
func (c call) sources(ctx context.Context) (from local.Sources, release func()) {
	releaseLinks := func() {}
	peers := sync.OnceValue(func() []local.Source {
		var links []*exchange.Link
		links, releaseLinks, _ = reachSome(ctx, c.node, c.node.Members()) // the content is then reported as lost
		return convert(links, asSource)
	})
	return local.Sources{Peers: peers, Notify: c.tell}, func() { releaseLinks() }
}
