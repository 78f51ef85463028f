package fsreplica

import (
	"context"
	"errors"

	"episync/fsreplica/internal/base/problem"
)

// ErrorKind says whose move it is after a failure.
type ErrorKind uint8

const (
	Failed      = ErrorKind(problem.Failed)      // the work could not be done
	Usage       = ErrorKind(problem.Usage)       // the request or the configuration is wrong
	Unreachable = ErrorKind(problem.Unreachable) // a peer was away, or refused us
)

// Error is a failure with its cure. Every error of this package is one, or else the error of a context
// that ended.
type Error struct {
	Kind    ErrorKind
	Message string
	Hint    string // what to do next

	cause error
}

func (e *Error) Error() string { return e.Message }

// Unwrap returns the cause, for [errors.Is]. Of a call that ran in a serving process, only the
// system's error number comes back.
func (e *Error) Unwrap() error { return e.cause }

// described makes an Error of every error but a context's.
func described(err error) error {
	_, done := errors.AsType[*Error](err)
	_, known := errors.AsType[*problem.Error](err)
	if err == nil || done || !known && (errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)) {
		return err
	}
	p := problem.From(err)
	return &Error{Kind: ErrorKind(p.Kind), Message: p.Message, Hint: p.Hint, cause: err}
}
