package fsreplica

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/run/daemon"
	"episync/fsreplica/internal/run/ops"
	"episync/fsreplica/internal/storage/catalog"
)

// reopenInterval is how often a server looks for a folder that has vanished.
const reopenInterval = 500 * time.Millisecond

// serveOp is answered only to say that there is a server already.
const serveOp = "serve"

// Serve answers peers, watches the folder and spreads changes until ctx ends, and then returns nil.
// Once it has started, it outlasts a folder that vanishes for a while and a catalog that is damaged.
func (r *Replica) Serve(ctx context.Context, opts ServeOptions) error {
	for started, told := false, ""; ctx.Err() == nil; {
		served, err := r.serveOnce(ctx, opts)
		started = started || served
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, catalog.ErrDamaged) || errors.Is(err, control.ErrBusy) || errors.Is(err, control.ErrNoServer):
			_ = node.Pause(ctx) // the loop looks at ctx
		case served:
			told = ""
			r.edges.Notify(api.Event{Kind: api.Noted, Text: err.Error()})
		case !started:
			return described(err)
		default:
			if failure := problem.From(err); failure.Message != told {
				told = failure.Message
				r.edges.Notify(api.Event{Kind: api.Warned, Text: failure.Message, Hint: "serving resumes by itself once this is mended"})
			}
			select {
			case <-time.After(reopenInterval):
			case <-ctx.Done():
			}
		}
	}
	return nil
}

// serveOnce serves until ctx ends or the replica must be opened again.
func (r *Replica) serveOnce(ctx context.Context, opts ServeOptions) (served bool, err error) {
	n, err := node.Open(r.home, r.edges)
	if errors.Is(err, node.ErrLocked) {
		_, err = control.Call(ctx, string(r.home), serveOp, nil, nil)
	}
	if err != nil {
		return false, err
	}
	s := &server{node: n, lasting: true}
	defer r.server.Store(nil)
	defer s.stop(ctx)
	if err := s.start(ctx, opts, func() { r.server.Store(s) }); err != nil {
		return false, err
	}
	<-s.life.Done()
	return true, context.Cause(s.life)
}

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
		case <-n.Stale().Done():
			s.end(context.Cause(n.Stale()))
		case <-n.Catalog.Damaged():
			s.end(catalog.ErrDamaged)
		case <-closing.Done():
		}
	})
	address, err := daemon.Start(ctx, n, opts)
	if err = cmp.Or(err, n.TakeCommands(s.answer)); err != nil {
		return err
	}
	ready()
	n.Notify(api.Event{Kind: api.Listening, Text: address})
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
func (s *server) run(ctx context.Context, work func(context.Context, ops.Call) error) error {
	if !s.admit() {
		return control.ErrBusy
	}
	defer s.running.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.life, cancel)()
	err := work(ctx, ops.Call{Node: s.node, Served: s.lasting})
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
		return nil, problem.New(problem.Failed, "stop that process first; every other command works beside it", "%q is already being served", s.node.Home.Folder())
	case name == serveOp:
		return nil, control.ErrBusy
	case answerer == nil:
		return nil, problem.New(problem.Failed, "restart `episync serve`, so that both are the same episync", "the serving process does not know the command %q", name)
	}
	err = s.run(ctx, func(ctx context.Context, call ops.Call) (err error) {
		call.Tell = func(event api.Event) {
			if note(encode(event)); event.Kind != api.Progressed && event.Kind != api.Invited {
				s.node.Notify(event)
			}
		}
		reply, err = answerer(ctx, call, request)
		return err
	})
	return reply, err
}

// serveWhile serves for as long as work takes, and closes the node.
func serveWhile(ctx context.Context, n *node.Node, work func(context.Context, ops.Call) error) error {
	s := &server{node: n}
	err := s.start(context.WithoutCancel(ctx), ServeOptions{}, func() {})
	if err == nil {
		err = s.run(ctx, work)
	}
	return cmp.Or(err, s.stop(ctx))
}

// Invite makes an invitation. See [InviteOptions] for waiting until it is used.
func (r *Replica) Invite(ctx context.Context, opts InviteOptions) (Invitation, error) {
	inviting := ops.Inviting{InviteOptions: opts}
	return inviteOp.runAs(ctx, r, request[ops.Inviting]{
		next: func() ops.Inviting { return inviting },
		tell: func(event api.Event) {
			if event.Kind == api.Invited {
				inviting.Code = event.Text
			}
			r.edges.Notify(event)
		},
		serve: opts.Wait,
	})
}

// Wait returns once all that is here is stored on this many other members, or if that is zero, on
// all that are not on demand. It serves meanwhile. The deadline of ctx is no error: see the result.
func (r *Replica) Wait(ctx context.Context, copies int) (Copies, error) {
	return waitOp.runAs(ctx, r, request[int]{next: func() int { return copies }, tell: r.edges.Notify, serve: true})
}
