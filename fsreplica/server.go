package fsreplica

import (
	"cmp"
	"context"
	"sync"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/run/daemon"
)

// server is a node that runs other commands while it serves.
type server struct {
	node    *node.Node
	lasting bool // it is `serve`, and not a command that waits

	life context.Context
	end  context.CancelCauseFunc

	// A late command is turned away without waiting, since closing the node waits for it.
	admitting sync.Mutex
	running   sync.WaitGroup
}

func (s *server) start(ctx context.Context, opts ServeOptions, ready func()) error {
	s.life, s.end = context.WithCancelCause(ctx)
	n := s.node
	n.Go(func(closing context.Context) {
		select {
		case <-n.Replica.Stale().Done():
			s.end(context.Cause(n.Replica.Stale()))
		case <-n.Replica.Damaged():
			s.end(local.ErrDamaged)
		case <-closing.Done():
		}
	})
	address, err := daemon.Start(ctx, n, daemon.Options(opts))
	if err = cmp.Or(err, n.TakeCommands(s.answer)); err != nil {
		return err
	}
	ready()
	n.Replica.Edges.Notify(event.Event{Kind: event.Listening, Text: address})
	return nil
}

func (s *server) stop(ctx context.Context) error {
	s.admitting.Lock()
	s.end(control.ErrBusy)
	s.admitting.Unlock()
	s.running.Wait()
	return s.node.Close(ctx)
}

func (s *server) admit() bool {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if s.life.Err() != nil {
		return false
	}
	s.running.Add(1)
	return true
}

// run runs a command. One that the server's end cuts short is told to try again.
func (s *server) run(ctx context.Context, work func(context.Context, call) error) error {
	if !s.admit() {
		return control.ErrBusy
	}
	defer s.running.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.life, cancel)()
	c := newCall(s.node)
	c.served = s.lasting
	err := work(ctx, c)
	if err != nil && (s.life.Err() != nil || local.IsStale(err)) {
		return control.ErrBusy
	}
	return err
}

// answer runs another process's command. The log gets its events too.
func (s *server) answer(ctx context.Context, name string, request []byte, note func([]byte)) (reply []byte, err error) {
	answerer := answerers[name]
	switch {
	case name == serveOp && s.lasting && s.life.Err() == nil:
		return nil, problem.New(problem.Failed, "stop that process first; every other command works beside it", "%q is already being served", s.node.Replica.Home.Folder())
	case name == serveOp:
		return nil, control.ErrBusy
	case answerer == nil:
		return nil, problem.New(problem.Failed, "restart `episync serve`, so that both are the same episync", "the serving process does not know the command %q", name)
	}
	err = s.run(ctx, func(ctx context.Context, c call) (err error) {
		c.tell = func(e event.Event) {
			note(encode(parcel[event.Event]{Content: e}))
			if e.Kind != event.Progressed && e.Kind != event.Invited {
				c.replica.Edges.Notify(e)
			}
		}
		reply, err = answerer(ctx, c, request)
		return err
	})
	return reply, err
}

// serveWhile serves for as long as work takes, and closes the node.
func serveWhile(ctx context.Context, n *node.Node, work func(context.Context, call) error) error {
	s := &server{node: n}
	err := s.start(context.WithoutCancel(ctx), ServeOptions{}, func() {})
	if err == nil {
		err = s.run(ctx, work)
	}
	return cmp.Or(err, s.stop(ctx))
}
