package fsreplica

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"errors"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/control"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/run/ops"
)

var (
	syncOp        = define("sync", ops.Sync)
	joinOp        = define("join", ops.FirstSync)
	fetchOp       = define("fetch", ops.Fetch)
	statusOp      = define("status", ops.Status)
	tombstonesOp  = define("tombstones", ops.Tombstones)
	conflictsOp   = define("conflicts", ops.Conflicts)
	resolveOp     = define("resolve", ops.Resolve)
	mergeInputsOp = define("merge inputs", ops.MergeInputs)
	peersOp       = define("peers", ops.Peers)
	removePeerOp  = define("remove peer", ops.RemovePeer)
	setAddressOp  = define("set address", ops.SetAddress)
	historyOp     = define("history", ops.History)
	restoreOp     = define("restore", ops.Restore)
	verifyOp      = define("verify", ops.Verify)
	listOp        = define("list", ops.List)
	evictOp       = define("evict", ops.Evict)
	inspectOp     = define("inspect", ops.Inspect)
	inviteOp      = define("invite", ops.Invite)
	waitOp        = define("wait", ops.Wait)
)

// maxReopenings bounds how often one call starts over because the replica had to be opened anew.
const maxReopenings = 3

// operation is something that can be asked of a replica, in this process or in another.
type operation[Req, Res any] struct {
	name string
	do   func(context.Context, ops.Call, Req) (Res, error)
}

type envelope[Req any] struct {
	Base     string
	Deadline time.Time
	Request  Req
}

type parcel[T any] struct{ Content T }

// answerers decode, run and encode each operation, by its name.
var answerers = map[string]func(context.Context, ops.Call, []byte) ([]byte, error){}

func define[Req, Res any](name string, do func(context.Context, ops.Call, Req) (Res, error)) operation[Req, Res] {
	answerers[name] = func(ctx context.Context, call ops.Call, request []byte) ([]byte, error) {
		e, err := decode[envelope[Req]](request)
		if err != nil {
			return nil, err
		}
		if call.Base = e.Base; !e.Deadline.IsZero() {
			var cancel func()
			ctx, cancel = context.WithDeadline(ctx, e.Deadline)
			defer cancel()
		}
		res, err := do(ctx, call, e.Request)
		return encode(res), err
	}
	return operation[Req, Res]{name, do}
}

// Both ends are episync, and gob carries names that are not UTF-8 and passes over unknown fields.
func encode[T any](value T) []byte {
	var b bytes.Buffer
	if err := gob.NewEncoder(&b).Encode(parcel[T]{value}); err != nil {
		panic(err) // every type here is plain data
	}
	return b.Bytes()
}

func decode[T any](data []byte) (T, error) {
	var p parcel[T]
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&p); err != nil {
		return p.Content, problem.New(problem.Failed, "restart `episync serve`, so that both are the same episync", "talk to the serving process: %v", err)
	}
	return p.Content, nil
}

// request is one call of an operation.
type request[Req any] struct {
	// next gives the arguments of each try.
	next func() Req
	tell api.Notify
	// serve has a replica that nothing serves act as a server meanwhile.
	serve bool
}

func (op operation[Req, Res]) run(ctx context.Context, r *Replica, req Req) (Res, error) {
	return op.runAs(ctx, r, request[Req]{next: func() Req { return req }, tell: r.edges.Notify})
}

func (op operation[Req, Res]) runAs(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
	for reopenings := 0; ; {
		switch res, err = op.try(ctx, r, req); {
		case local.IsStale(err) && reopenings < maxReopenings:
			reopenings++
		case errors.Is(err, control.ErrBusy) || errors.Is(err, control.ErrNoServer):
			if err := node.Pause(ctx); err != nil {
				return res, err
			}
		default:
			return res, described(err)
		}
	}
}

func (op operation[Req, Res]) try(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
	work := func(ctx context.Context, call ops.Call) (err error) {
		call.Base, call.Tell = r.base, req.tell
		res, err = op.do(ctx, call, req.next())
		return err
	}
	if s := r.server.Load(); s != nil {
		err = s.run(ctx, work)
		return res, err
	}
	switch n, failure := node.Open(r.home, r.edges); {
	case errors.Is(failure, node.ErrLocked):
		return op.call(ctx, r, req)
	case failure != nil:
		err = failure
	case req.serve:
		err = serveWhile(ctx, n, work)
	default:
		err = work(ctx, ops.Call{Node: n})
		err = cmp.Or(err, n.Close(ctx))
	}
	return res, err
}

// call sends the operation to the process that holds the replica. That process keeps to the deadline
// itself, so that it can say how far it came.
func (op operation[Req, Res]) call(ctx context.Context, r *Replica, req request[Req]) (res Res, err error) {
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
	reply, err := control.Call(patient, string(r.home), op.name, encode(e), func(note []byte) {
		if event, err := decode[api.Event](note); err == nil {
			req.tell(event)
		}
	})
	if errors.Is(err, context.Canceled) {
		err = ctx.Err()
	}
	if len(reply) > 0 {
		var unreadable error
		res, unreadable = decode[Res](reply)
		err = cmp.Or(err, unreadable)
	}
	return res, err
}

// described gives every error but a context's its kind and its hint.
func described(err error) error {
	if _, known := errors.AsType[*problem.Error](err); err == nil || !known && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)) {
		return err
	}
	return problem.From(err)
}
