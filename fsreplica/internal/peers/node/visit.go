package node

import (
	"context"
	"errors"
	"sync"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// lendOp asks the holder of a replica to answer on loopback. The request is the visitor's folder, the
// one note is the address, and the call lasts as long as the visit.
const lendOp = "lend"

// Visit connects to the replica in h, which answers on loopback until leave is called: through the
// process that holds it, or else in this one. visitor is the folder that asks.
func (d Dialling) Visit(ctx context.Context, h home.Home, visitor string, e edges.Edges) (conn wire.Conn, leave func(), err error) {
	notify := e.Notify
	e.Visited, e.Notify = true, func(happened event.Event) {
		if happened.Kind == event.Warned && happened.Path == "" {
			notify(happened)
		}
	}
	for tries := 0; ; {
		host, err := Open(h, e)
		switch {
		case err == nil:
			conn, leave, err = d.borrow(ctx, func(ctx context.Context, note func([]byte)) error {
				return errors.Join(host.lendTo(ctx, visitor, note), host.Close(context.Background()))
			})
		case errors.Is(err, ErrLocked):
			conn, leave, err = d.borrow(ctx, func(ctx context.Context, note func([]byte)) error {
				_, err := control.Call(ctx, string(h), lendOp, []byte(visitor), note)
				return err
			})
		}
		// A port that was just lent is silent only if its holder has stopped, or is opening anew.
		if (local.IsStale(err) || errors.Is(err, ErrAsleep)) && tries < 2 {
			tries++
		} else if !errors.Is(err, control.ErrBusy) && !errors.Is(err, control.ErrNoServer) {
			return conn, leave, err
		}
		if err := Pause(ctx); err != nil {
			return nil, nil, err
		}
	}
}

// borrow starts a loan and dials its address. ctx does not bound the loan.
func (d Dialling) borrow(ctx context.Context, lend func(context.Context, func([]byte)) error) (conn wire.Conn, leave func(), err error) {
	visit, cancel := context.WithCancel(context.Background())
	dialling, giveUp := context.WithCancel(ctx)
	told, ended := make(chan string, 1), make(chan struct{})
	var failure error
	go func() {
		defer close(ended)
		defer giveUp()
		failure = lend(visit, func(note []byte) {
			select {
			case told <- string(note):
			default:
			}
		})
	}()
	leave = func() {
		cancel()
		<-ended
	}
	select {
	case address := <-told:
		d.Addresses = []string{address}
		if conn, _, err = d.Dial(dialling); err != nil {
			leave()
			return nil, nil, err
		}
		return conn, leave, nil
	case <-ctx.Done():
		leave()
		return nil, nil, ctx.Err()
	case <-ended:
		if leave(); failure == nil {
			failure = control.ErrBusy
		}
		return nil, nil, failure
	}
}

func (n *Node) lendTo(ctx context.Context, visitor string, note func([]byte)) error {
	if n.Replica.Stale().Err() != nil || !n.loans.begin() {
		return control.ErrBusy
	}
	defer n.loans.end()
	listener, err := n.Replica.Edges.Network.Listen("127.0.0.1:0", n.Replica.Group.Identity)
	if err != nil {
		return problem.New(problem.Failed, "bring the loopback interface up", "listen on 127.0.0.1 for a local peer: %v", err)
	}
	note([]byte(listener.Addr()))
	n.accept(ctx, listener, func(ctx context.Context, link *exchange.Link) {
		n.Replica.Group.Contacts.Note(link.Peer(), home.Contact{Path: visitor})
		n.Links.answer(ctx, link)
	})
	return nil
}

// loans counts the visits that a node is receiving.
type loans struct {
	mu     sync.Mutex
	active int
	idle   chan struct{} // set once no more are taken
}

func (l *loans) begin() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.idle == nil {
		l.active++
	}
	return l.idle == nil
}

func (l *loans) end() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.active--; l.active == 0 && l.idle != nil {
		close(l.idle)
	}
}

func (l *loans) close() (idle <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.idle = make(chan struct{}); l.active == 0 {
		close(l.idle)
	}
	return l.idle
}
