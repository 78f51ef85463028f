// Package problem is the error that a person reads: what failed, and what to do next.
package problem

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"
)

// Kind says whose move it is.
type Kind uint8

const (
	Failed      Kind = iota // the work could not be done
	Usage                   // the request or the configuration is wrong
	Unreachable             // a peer was away, or refused us
)

// Error is a failure with its cure.
type Error struct {
	Kind    Kind
	Message string
	Hint    string
	Cause   error // may be nil
}

func (e *Error) Error() string { return e.Message }

func (e *Error) Unwrap() error { return e.Cause }

// New returns an Error whose message is formatted as by fmt.Sprintf. An argument that is an error
// becomes its cause.
func New(kind Kind, hint, format string, args ...any) *Error {
	e := &Error{Kind: kind, Message: fmt.Sprintf(format, args...), Hint: hint}
	for _, arg := range args {
		if cause, ok := arg.(error); ok {
			e.Cause = cause
		}
	}
	return e
}

// From describes any error as an Error, keeping the text of whatever wraps one. Of its causes only
// the system's is kept, since that alone holds for whoever is told.
func From(err error) *Error {
	described := &Error{Message: err.Error()}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		described.Cause = errno
	}
	if known, ok := errors.AsType[*Error](err); ok {
		described.Kind, described.Hint = known.Kind, known.Hint
		return described
	}
	switch {
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		described.Hint = "free some space on that disk, then run the command again"
	case errors.Is(err, syscall.EROFS):
		described.Hint = "mount that disk for writing, then run the command again"
	case errors.Is(err, fs.ErrPermission):
		described.Hint = "run episync as the user who owns the folder, or mend the permissions"
	default:
		described.Hint = "run the command again; it carries on where it stopped"
	}
	return described
}
