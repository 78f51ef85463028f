//go:build unix

package sim

import (
	"context"
	"errors"
	"sync"
	"time"

	"episync/wire"
)

var errDown = errors.New("the network is down")

// uncut is a budget that no move reaches.
const uncut = 1 << 40

// network is a wire.Network in memory. During a move one address can be dialled, so that a command
// which tries every member still takes the same course each time.
type network struct {
	mu      sync.Mutex // guards the listeners, connections and streams too
	changed sync.Cond

	listeners map[string]*listener
	conns     []*conn
	reachable string
	budget    int  // the bytes that still arrive
	greeting  bool // greetings count against the budget
	wasCut    bool
	busy      int // streams and accepted connections that a replica has yet to close
}

func newNetwork() *network {
	n := &network{listeners: map[string]*listener{}}
	n.changed.L = &n.mu
	return n
}

// change runs edit under the lock, and wakes all who wait.
func (n *network) change(edit func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	edit()
	n.changed.Broadcast()
}

// await waits until done, which runs under the lock, returns true.
func (n *network) await(ctx context.Context, done func() bool) error {
	defer context.AfterFunc(ctx, func() { n.change(func() {}) })()
	n.mu.Lock()
	defer n.mu.Unlock()
	for !done() {
		if err := ctx.Err(); err != nil {
			return err
		}
		n.changed.Wait()
	}
	return nil
}

func (n *network) open(address string, budget int, greeting bool) {
	n.change(func() { n.reachable, n.budget, n.greeting, n.wasCut = address, budget, greeting, false })
}

// sever ends every connection, and refuses new ones. The caller holds the lock.
func (n *network) sever() {
	for _, c := range n.conns {
		c.end()
	}
	n.conns, n.reachable = nil, ""
	n.changed.Broadcast()
}

// settle takes the network down, and waits until no replica is at work on a request.
func (n *network) settle(ctx context.Context) (wasCut bool, err error) {
	n.change(n.sever)
	err = n.await(ctx, func() bool { wasCut = n.wasCut; return n.busy == 0 })
	return wasCut, err
}

func (n *network) Listen(address string, self wire.Identity) (wire.Listener, error) {
	l := &listener{net: n, address: address, key: self.Key()}
	n.change(func() { n.listeners[address] = l })
	return l, nil
}

// Dial waits for the listener of a replica that is being opened anew.
func (n *network) Dial(ctx context.Context, address string, self wire.Identity, want wire.Key) (wire.Conn, error) {
	var dialled *conn
	failure := errDown
	err := n.await(ctx, func() bool {
		switch l := n.listeners[address]; {
		case address != n.reachable:
		case l == nil:
			return false
		case want != wire.Key{} && want != l.key:
			failure = wire.ErrWrongKey
		default:
			done := make(chan struct{})
			dialled = &conn{net: n, peer: l.key, remote: address, done: done}
			dialled.other = &conn{net: n, peer: self.Key(), remote: "127.0.0.1:1", done: done, other: dialled, listener: l}
			n.conns, l.queue = append(n.conns, dialled), append(l.queue, dialled.other)
			n.changed.Broadcast()
		}
		return true
	})
	if dialled == nil {
		return nil, errors.Join(err, failure)
	}
	return dialled, nil
}

type listener struct {
	net     *network
	address string
	key     wire.Key
	queue   []*conn
}

func (l *listener) Addr() string { return l.address }

func (l *listener) Accept(ctx context.Context) (wire.Conn, error) {
	var c *conn
	err := l.net.await(ctx, func() bool {
		for c == nil && len(l.queue) > 0 {
			if !l.queue[0].ended {
				c = l.queue[0]
				c.held = true
				l.net.busy++
			}
			l.queue = l.queue[1:]
		}
		return c != nil || l.net.listeners[l.address] != l
	})
	if c == nil {
		return nil, errors.Join(err, errDown)
	}
	return c, nil
}

func (l *listener) Close() error {
	l.net.change(func() {
		if l.net.listeners[l.address] == l {
			delete(l.net.listeners, l.address)
		}
		for _, c := range l.net.conns {
			if c.other.listener == l {
				c.end()
			}
		}
	})
	return nil
}

// conn is one end of a connection.
type conn struct {
	net      *network
	other    *conn
	listener *listener // nil at the end that dialled
	peer     wire.Key
	remote   string
	done     chan struct{}

	ended, held    bool
	queue          []*stream
	opened         int
	answering      int
	sent, received int64
}

func (c *conn) end() {
	if !c.ended {
		c.ended, c.other.ended = true, true
		close(c.done)
	}
}

func (c *conn) Peer() wire.Key           { return c.peer }
func (c *conn) RemoteAddr() string       { return c.remote }
func (c *conn) RoundTrip() time.Duration { return time.Millisecond }
func (c *conn) Done() <-chan struct{}    { return c.done }

func (c *conn) Traffic() (sent, received int64) {
	c.net.mu.Lock()
	defer c.net.mu.Unlock()
	return c.sent, c.received
}

func (c *conn) Close() error {
	c.net.change(func() {
		if c.end(); c.held {
			c.held = false
			c.net.busy--
		}
	})
	return nil
}

func (c *conn) Open(context.Context) (wire.Stream, error) {
	c.net.mu.Lock()
	defer c.net.mu.Unlock()
	if c.ended {
		return nil, errDown
	}
	free := c.opened == 0 && c.listener == nil && !c.net.greeting
	s := &stream{conn: c, free: free}
	s.other = &stream{conn: c.other, free: free, other: s, accepted: true}
	c.opened++
	c.net.busy++
	return s, nil
}

// Accept reports the end of the connection only once the requests in hand are answered. Otherwise
// the scheduler would decide how far they come.
func (c *conn) Accept(ctx context.Context) (wire.Stream, error) {
	var s *stream
	err := c.net.await(ctx, func() bool {
		if c.ended || len(c.queue) == 0 {
			return c.ended && c.answering == 0
		}
		s, c.queue = c.queue[0], c.queue[1:]
		c.answering++
		c.net.busy++
		return true
	})
	if s == nil {
		return nil, errors.Join(err, errDown)
	}
	return s, nil
}
