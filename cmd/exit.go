package cmd

import (
	"context"
	"errors"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

const (
	exitDone = iota
	exitFailed
	exitUsage
	exitPartial
	exitUnreachable
)

const exitCodesHelp = `Exit codes:
  0  done; conflicts do not change this, since both sides are kept
  1  failed
  2  wrong usage or configuration
  3  done in part: paths left behind, deletions held, or a check found something
  4  a named peer, or else every peer, was unreachable or refused us`

// errPartial ends a command whose report already says what is left undone.
var errPartial = errors.New("done in part")

func partialIf(undone bool) error {
	if undone {
		return errPartial
	}
	return nil
}

// routine marks a failure that needs nobody, which -q therefore hides.
type routine struct{ error }

func (r routine) Unwrap() error { return r.error }

// finish shows the outcome. It is the one place that picks an exit code.
func (a *app) finish(ctx context.Context, err error) int {
	code, failure := classify(err)
	if failure != nil && ctx.Err() != nil {
		code, failure = exitFailed, &fsreplica.Error{Message: "interrupted", Hint: "nothing is lost; run the command again to carry on"}
	}
	if a.json && !a.answered {
		a.writeOutcome(failure)
	} else {
		if a.result != nil {
			a.result.print(a)
		}
		if _, expected := errors.AsType[routine](err); failure != nil && !(expected && a.quiet) {
			a.complain(terminal.Red, "error:", failure.Message, failure.Hint)
		}
	}
	if err := a.Close(); err != nil {
		a.complain(terminal.Red, "error:", err.Error(), "check where the output goes")
		return exitFailed
	}
	return code
}

func classify(err error) (int, *fsreplica.Error) {
	failure, described := errors.AsType[*fsreplica.Error](err)
	switch {
	case err == nil:
		return exitDone, nil
	case errors.Is(err, errPartial):
		return exitPartial, nil
	case !described:
		return exitFailed, &fsreplica.Error{Message: err.Error(), Hint: "mend the cause, then run the command again"}
	case failure.Kind == fsreplica.Usage:
		return exitUsage, failure
	case failure.Kind == fsreplica.Unreachable:
		return exitUnreachable, failure
	}
	return exitFailed, failure
}
