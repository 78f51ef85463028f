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

// Error is a failure with its cure. It holds only plain values, so that it can cross the
// control socket.
type Error struct {
	Kind    Kind
	Message string
	Hint    string
}

func (e *Error) Error() string { return e.Message }

// New returns an Error whose message is formatted as by fmt.Sprintf.
func New(kind Kind, hint, format string, args ...any) *Error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...), Hint: hint}
}

// From describes any error as an Error, keeping the text of whatever wraps one.
func From(err error) *Error {
	described := &Error{Message: err.Error()}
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
