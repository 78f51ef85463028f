// Package node is a locked, open replica with its connections: whom it can reach, and how.
package node

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/storage/home"
)

// ErrLocked reports a replica that another process, or another Node, holds.
var ErrLocked = errors.New("the replica is in use")

// pollInterval is how often a replica that is in use is tried again.
const pollInterval = 10 * time.Millisecond

// Node is the one holder of a replica. It is safe for concurrent use.
type Node struct {
	Replica *local.Replica
	Links   *Links

	greeter  exchange.Greeter
	port     atomic.Uint32
	commands atomic.Pointer[control.Handler]
	lock     *control.Lock
	socket   *control.Server
	loans    loans

	// tasks end with life.
	life  context.Context
	end   context.CancelFunc
	tasks sync.WaitGroup
}

// Open takes the lock of the replica in h without waiting, and opens it.
func Open(h home.Home, e edges.Edges) (*Node, error) {
	if !h.Exists() {
		return nil, home.NotAReplica(h.Folder())
	}
	lock, err := control.TryLock(string(h))
	if err != nil {
		return nil, err
	} else if lock == nil {
		return nil, ErrLocked
	}
	replica, err := local.Open(h, e)
	if err != nil {
		return nil, errors.Join(err, lock.Release())
	}
	n := &Node{Replica: replica, lock: lock}
	n.life, n.end = context.WithCancel(context.Background())
	n.Links = &Links{node: n}
	pace := &exchange.Pace{Rate: func() int64 { return int64(replica.Settings().Bandwidth) }}
	n.greeter = exchange.Greeter{Replica: replica, Pace: pace, Pulls: &exchange.Queue{}, Port: func() uint16 { return uint16(n.port.Load()) }}
	// Without the socket others can only wait for the lock, which is no reason to fail here.
	n.socket, _ = control.Listen(string(h), n.handle)
	return n, nil
}

// Serving reports whether the node listens for peers.
func (n *Node) Serving() bool { return n.port.Load() != 0 }

// TakeCommands has other processes' commands run by h, instead of waiting for the lock.
func (n *Node) TakeCommands(h control.Handler) error {
	if n.socket == nil {
		var err error
		if n.socket, err = control.Listen(string(n.Replica.Home), n.handle); err != nil {
			return fmt.Errorf("open the socket for other commands: %w", err)
		}
	}
	n.commands.Store(&h)
	return nil
}

func (n *Node) handle(ctx context.Context, op string, request []byte, note func([]byte)) ([]byte, error) {
	if op == lendOp {
		return nil, n.lendTo(ctx, string(request), note)
	}
	if h := n.commands.Load(); h != nil {
		return (*h)(ctx, op, request, note)
	}
	return nil, control.ErrBusy
}

// Go runs a task that Close cancels and waits for. It is called before Close or by another task.
func (n *Node) Go(task func(ctx context.Context)) { n.tasks.Go(func() { task(n.life) }) }

// Close ends the connections and frees the replica. Unless it was serving, local peers that are using
// it may finish first, for as long as ctx lasts.
func (n *Node) Close(ctx context.Context) error {
	n.commands.Store(nil)
	// Our own visits end first, or two replicas that visit each other would wait for ever.
	n.Links.closeDialled()
	if idle := n.loans.close(); !n.Serving() {
		select {
		case <-idle:
		case <-ctx.Done():
		case <-n.Replica.Stale().Done():
		}
	}
	n.end()
	if n.socket != nil {
		n.socket.Close()
	}
	n.tasks.Wait()
	return errors.Join(n.Replica.Close(), n.lock.Release())
}

// Pause waits a moment for a replica that is in use.
func Pause(ctx context.Context) error {
	select {
	case <-time.After(pollInterval):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
