package fsreplica

import (
	"context"
	"errors"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
)

// reopenInterval is how often a server looks for a folder that has vanished.
const reopenInterval = 500 * time.Millisecond

// serveOp is answered only to say that there is a server already.
const serveOp = "serve"

// ServeOptions describe a server.
type ServeOptions struct {
	Passive bool // never start a sync
	Manual  bool // do not watch or use timers: act only when asked
}

// Serve answers peers, watches the folder and spreads changes until ctx ends, and then returns nil.
// Once it has started, it outlasts a folder that vanishes for a while and a catalog that is damaged.
func (r *Replica) Serve(ctx context.Context, opts ServeOptions) error {
	defer r.edges.Flush()
	for started, told := false, ""; ctx.Err() == nil; {
		served, err := r.serveOnce(ctx, opts)
		started = started || served
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, local.ErrDamaged) || errors.Is(err, control.ErrBusy) || errors.Is(err, control.ErrNoServer):
			_ = node.Pause(ctx) // the loop looks at ctx
		case served:
			told = ""
			r.edges.Notify(event.Event{Kind: event.Noted, Text: err.Error()})
		case !started:
			return described(err)
		default:
			if failure := problem.From(err); failure.Message != told {
				told = failure.Message
				r.edges.Notify(event.Event{Kind: event.Warned, Text: failure.Message, Hint: "serving resumes by itself once this is mended"})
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
