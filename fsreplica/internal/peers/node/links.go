package node

import (
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// Links holds a node's connections.
type Links struct {
	// Changed rings when a link comes or goes.
	Changed  parallel.Bell
	node     *Node
	dialling exchange.Queue

	mu     sync.Mutex
	held   []*held
	found  map[wire.Key][]string
	closed bool
}

type held struct {
	*exchange.Link
	since   time.Time
	dialled bool
	visit   bool
}

// kept reports whether the link is worth using again.
func (h *held) kept() bool { return h.Serving() && !h.Ended() }

// Connected returns the links to serving peers, one for each.
func (ls *Links) Connected() map[wire.Key]*exchange.Link {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	links := map[wire.Key]*exchange.Link{}
	for _, h := range ls.held {
		if h.kept() {
			links[h.Peer()] = h.Link
		}
	}
	return links
}

// Discovered notes where mDNS says that a member is.
func (ls *Links) Discovered(key wire.Key, addresses []string) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if ls.found == nil {
		ls.found = map[wire.Key][]string{}
	}
	all := slices.Concat(addresses, ls.found[key])
	ls.found[key] = all[:min(len(all), maxAttempts/3)]
}

func (ls *Links) discovered(key wire.Key) []string {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	return ls.found[key]
}

// Reach returns a link to peer, which the caller releases.
func (ls *Links) Reach(ctx context.Context, peer Peer) (link *exchange.Link, release func(), err error) {
	if peer.Key != (wire.Key{}) {
		done, err := ls.dialling.Enter(ctx, peer.Key)
		if err != nil {
			return nil, nil, err
		}
		defer done()
		if link := ls.Connected()[peer.Key]; link != nil {
			return link, link.Use(), nil
		}
		peer.Path = ls.node.localPath(peer.Key)
	}
	for tries := 0; ; tries++ {
		start := time.Now()
		link, release, err = ls.connect(ctx, peer)
		if errors.Is(err, exchange.ErrLost) && time.Since(start) > dialTimeout && peer.Path == "" {
			return nil, nil, asleep{problem.From(err)} // it hangs, and would again
		}
		if !errors.Is(err, exchange.ErrRekeying) && !errors.Is(err, exchange.ErrLost) || tries == 3 {
			return link, release, err
		}
		// The peer is being opened anew.
		select {
		case <-time.After(50 * time.Millisecond << tries):
		case <-ctx.Done():
			return nil, nil, err
		}
	}
}

// dial returns a connection to peer, how it was reached, and what to call once it has ended.
func (ls *Links) dial(ctx context.Context, peer Peer) (conn wire.Conn, contact home.Contact, leave func(), err error) {
	n := ls.node
	d := Dialling{Network: n.Replica.Edges.Network, Self: n.Replica.Group.Identity, Who: peer.Name, Key: peer.Key, Addresses: []string{peer.Address}}
	switch absent := n.Replica.Group.Contacts.Get(peer.Key).Path; {
	case peer.Path != "":
		conn, leave, err = d.Visit(ctx, home.Of(peer.Path), n.Replica.Home.Folder(), n.Replica.Edges)
		return conn, home.Contact{Path: peer.Path}, leave, onPeer(peer.Name, err)
	case peer.Address != "":
	case peer.Host != "":
		d.Addresses = n.atHost(peer.Host)
	case absent != "" && n.AddressesOf(peer.Key) == nil:
		return nil, contact, nil, asleep{problem.New(problem.Unreachable, "plug its disk in; if it has moved, name the new place once: `episync sync PATH`", "%s is not at %q", peer.Name, absent)}
	default:
		if d.Addresses = n.AddressesOf(peer.Key); n.Discovers() && !peer.Expected {
			d.Folder = n.Replica.Group.Self().Folder
		}
	}
	conn, contact.Address, err = d.Dial(ctx)
	return conn, contact, func() {}, err
}

func (ls *Links) connect(ctx context.Context, peer Peer) (*exchange.Link, func(), error) {
	n := ls.node
	conn, contact, leave, err := ls.dial(ctx, peer)
	if err != nil {
		return nil, nil, err
	}
	link, err := n.greeter.Hail(ctx, conn, peer.Name)
	if err != nil {
		conn.Close()
		leave()
		return nil, nil, err
	}
	n.Replica.Group.Contacts.Note(link.Peer(), contact)
	h, unuse, gone := &held{Link: link, dialled: true, visit: peer.Path != ""}, link.Use(), make(chan struct{})
	ls.add(h)
	n.Go(func(ctx context.Context) {
		defer close(gone)
		defer leave()
		ls.keep(ctx, h)
	})
	return link, func() {
		// A peer that is not serving is kept from its own work while we hold on.
		if unuse(); !h.kept() {
			link.Close()
			<-gone
		}
	}, nil
}

// onPeer makes the failure to open a local peer into that peer's, so that it is not taken for ours.
func onPeer(name string, err error) error {
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	described := problem.From(err)
	if described.Kind == problem.Unreachable {
		return err
	}
	return problem.New(problem.Failed, described.Hint, "%s failed: %s", name, described.Message)
}

// admit holds a link that a peer made, until it ends.
func (ls *Links) admit(ctx context.Context, link *exchange.Link) {
	if host, _, err := net.SplitHostPort(link.RemoteAddr()); err == nil && link.Serving() {
		ls.node.Replica.Group.Contacts.Note(link.Peer(), home.Contact{Address: net.JoinHostPort(host, strconv.Itoa(int(link.Card.Port)))})
	}
	h := &held{Link: link}
	ls.add(h)
	ls.keep(ctx, h)
}

// keep answers on a listed link until it ends.
func (ls *Links) keep(ctx context.Context, h *held) {
	n := ls.node
	logged := n.Serving() && h.Serving()
	if logged {
		n.Replica.Edges.Notify(event.Event{Kind: event.Connected, Peer: h.Name, Text: h.RemoteAddr()})
	}
	ls.answer(ctx, h.Link)
	ls.mu.Lock()
	ls.held = slices.DeleteFunc(ls.held, func(other *held) bool { return other == h })
	ls.mu.Unlock()
	ls.Changed.Ring()
	if logged && ctx.Err() == nil && ls.Connected()[h.Peer()] == nil {
		n.Replica.Edges.Notify(event.Event{Kind: event.Lost, Peer: h.Name, Text: "the connection ended"})
	}
}

// answer serves a link until it ends.
func (ls *Links) answer(ctx context.Context, link *exchange.Link) {
	group := ls.node.Replica.Group
	link.Answer(ctx)
	group.Contacts.Note(link.Peer(), home.Contact{Last: ls.node.Replica.Edges.Now().Unix()})
	if link.Synced() && group.Invitations.Synced(link.Peer()) == nil {
		group.Changed.Ring()
	}
}
