package control

import (
	"bufio"
	"context"
	"errors"
	"io"

	"episync/fsreplica/internal/base/problem"
)

var (
	// ErrNoServer reports that nobody answers for the replica, so nothing ran.
	ErrNoServer = errors.New("no process is serving this replica")
	// ErrBusy asks the caller to try again. A handler may return it.
	ErrBusy = errors.New("the replica is busy")
)

// Call runs op in the process that listens on metaDir. Notes go to note, which
// may be nil, in order and on the calling goroutine. A handler's error comes
// with its reply, as [ErrBusy] or a [*problem.Error]. If ctx ends first, Call
// returns its error without waiting for the handler to stop.
func Call(ctx context.Context, metaDir, op string, request []byte, note func([]byte)) (reply []byte, err error) {
	if err := checkSize("request", request); err != nil {
		return nil, err
	}
	conn, identity, err := dial(ctx, metaDir)
	if err != nil {
		return nil, interrupted(ctx, err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	r := bufio.NewReader(conn)
	if err := readGreeting(r, identity); err != nil {
		return nil, interrupted(ctx, err)
	}
	if _, err := conn.Write(appendFrame(nil, callFrame, []byte(op), request)); err != nil {
		return nil, interrupted(ctx, ErrNoServer)
	}
	if _, err := readFrame(r); err != nil {
		return nil, interrupted(ctx, ErrNoServer)
	}
	for {
		switch f, err := readFrame(r); {
		case err != nil:
			return nil, interrupted(ctx, stopped())
		case f.is(noteFrame, 1):
			if note != nil {
				note(f.fields[0])
			}
		case f.is(doneFrame, 1):
			return f.fields[0], nil
		case f.is(busyFrame, 1):
			return f.fields[0], ErrBusy
		case f.is(failedFrame, 4) && len(f.fields[1]) == 1:
			return f.fields[0], &problem.Error{Kind: problem.Kind(f.fields[1][0]), Message: string(f.fields[2]), Hint: string(f.fields[3])}
		default:
			return nil, errMalformed
		}
	}
}

func readGreeting(r io.Reader, identity string) error {
	const hint = "restart episync serve, so that it runs the same version as this command"
	f, err := readFrame(r)
	switch {
	case err != nil && !errors.Is(err, errMalformed):
		return ErrNoServer
	case !f.is(greetingFrame, 3) || string(f.fields[0]) != magic:
		return problem.New(problem.Failed, hint, "%v", errMalformed)
	case string(f.fields[2]) != identity:
		// A copy made with hard links shares the original's socket.
		return ErrNoServer
	case string(f.fields[1]) != version:
		return problem.New(problem.Failed, hint,
			"the running episync speaks version %q of the control protocol, and this one %q", f.fields[1], version)
	}
	return nil
}

// interrupted blames ctx, if it has ended, for the failure that followed.
func interrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func stopped() error {
	return problem.From(errors.New("the episync process that was running this command stopped before it finished"))
}
