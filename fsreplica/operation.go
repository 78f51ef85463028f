package fsreplica

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"syscall"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
)

// maxReopenings bounds how often one call starts over because the replica had to be opened anew.
const maxReopenings = 3

// patience is how long a call waits for its turn before it says so.
const patience = time.Second

// operation is something that can be asked of a replica, in this process or in another.
type operation[Req, Res any] struct {
	name string
	do   func(context.Context, call, Req) (Res, error)
}

type envelope[Req any] struct {
	Base     string
	Deadline time.Time
	Request  Req
}

// parcel is what crosses the control socket. A failed operation's has the system's error, if any.
type parcel[T any] struct {
	Content T
	Errno   syscall.Errno
}

// none is the request or the result of an operation that has none.
type none bool

// answerers decode, run and encode each operation, by its name.
var answerers = map[string]func(context.Context, call, []byte) ([]byte, error){}

func define[Req, Res any](name string, do func(context.Context, call, Req) (Res, error)) operation[Req, Res] {
	answerers[name] = func(ctx context.Context, c call, request []byte) ([]byte, error) {
		p, err := decode[envelope[Req]](request)
		if err != nil {
			return nil, err
		}
		e := p.Content
		if c.base = e.Base; !e.Deadline.IsZero() {
			var cancel func()
			ctx, cancel = context.WithDeadline(ctx, e.Deadline)
			defer cancel()
		}
		res, err := do(ctx, c, e.Request)
		errno, _ := errors.AsType[syscall.Errno](err)
		return encode(parcel[Res]{res, errno}), err
	}
	return operation[Req, Res]{name, do}
}

// Both ends are episync, and gob carries names that are not UTF-8 and passes over unknown fields.
func encode[T any](p parcel[T]) []byte {
	var b bytes.Buffer
	if err := gob.NewEncoder(&b).Encode(p); err != nil {
		panic(err) // every type here is plain data
	}
	return b.Bytes()
}

func decode[T any](data []byte) (p parcel[T], err error) {
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&p); err != nil {
		return p, problem.New(problem.Failed, "restart `episync serve`, so that both are the same episync", "talk to the serving process: %v", err)
	}
	return p, nil
}

// request is one call of an operation.
type request[Req any] struct {
	// next gives the arguments of each try.
	next func() Req
	tell event.Notify
	// serve has a replica that nothing serves act as a server meanwhile.
	serve bool
}

func (op operation[Req, Res]) run(ctx context.Context, r *Replica, req Req) (Res, error) {
	return op.runAs(ctx, r, request[Req]{next: func() Req { return req }, tell: r.edges.Notify})
}

func (op operation[Req, Res]) runAs(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
	defer r.edges.Flush()
	began, told := time.Now(), false
	for reopenings := 0; ; {
		switch res, err = op.try(ctx, r, req); {
		case local.IsStale(err) && reopenings < maxReopenings:
			reopenings++
		case errors.Is(err, control.ErrBusy) || errors.Is(err, control.ErrNoServer):
			if !told && time.Since(began) > patience {
				told = true
				r.edges.Notify(event.Event{Kind: event.Noted, Text: "waiting for another episync command in this folder to finish"})
			}
			if err := node.Pause(ctx); err != nil {
				return res, err
			}
		default:
			return res, described(err)
		}
	}
}

func (op operation[Req, Res]) try(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
	work := func(ctx context.Context, c call) (err error) {
		c.base, c.tell = r.base, req.tell
		res, err = op.do(ctx, c, req.next())
		return err
	}
	if s := r.server.Load(); s != nil {
		err = s.run(ctx, work)
		return res, err
	}
	switch n, failure := node.Open(r.home, r.edges); {
	case errors.Is(failure, node.ErrLocked):
		return op.send(ctx, r, req)
	case failure != nil:
		err = failure
	case req.serve:
		err = serveWhile(ctx, n, work)
	default:
		err = work(ctx, newCall(n))
		err = cmp.Or(err, n.Close(ctx))
	}
	return res, err
}

// send hands the operation to the process that holds the replica. That process keeps to the deadline
// itself, so that it can say how far it came.
func (op operation[Req, Res]) send(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
	e := envelope[Req]{Base: r.base, Request: req.next()}
	e.Deadline, _ = ctx.Deadline()
	patient, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			time.AfterFunc(time.Second, cancel)
		} else {
			cancel()
		}
	})()
	reply, err := control.Call(patient, string(r.home), op.name, encode(parcel[envelope[Req]]{Content: e}), func(note []byte) {
		if p, err := decode[event.Event](note); err == nil {
			req.tell(p.Content)
		}
	})
	if errors.Is(err, context.Canceled) {
		err = ctx.Err()
	}
	if len(reply) == 0 {
		return res, err
	}
	p, unreadable := decode[Res](reply)
	if failure, ok := errors.AsType[*problem.Error](err); ok && p.Errno != 0 {
		failure.Cause = p.Errno
	}
	return p.Content, cmp.Or(err, unreadable)
}
