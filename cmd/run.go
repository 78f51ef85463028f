package cmd

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

// report is a command's result. It is marshalled for --json, and otherwise prints itself. A
// command may return one beside an error, to show how far it came.
type report interface{ print(a *app) }

type (
	action        func(ctx context.Context, args []string) (report, error)
	replicaAction func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error)
)

func (a *app) run(act action) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) (err error) {
		a.started = true
		a.result, err = act(c.Context(), args)
		return err
	}
}

func (a *app) onReplica(act replicaAction) func(*cobra.Command, []string) error {
	return a.run(func(ctx context.Context, args []string) (report, error) {
		r, err := a.open(a.observe)
		if err != nil {
			return nil, err
		}
		return act(ctx, r, args)
	})
}

func (a *app) open(observe func(fsreplica.Event)) (*fsreplica.Replica, error) {
	if err := a.enter(); err != nil {
		return nil, err
	}
	r, err := fsreplica.Open(a.base, fsreplica.Options{Observe: observe})
	if err != nil {
		return nil, err
	}
	a.folder = resolved(r.Dir())
	return r, nil
}

// enter finds the base directory. Its links are resolved, so that ".." in an argument means what
// it does to the system.
func (a *app) enter() error {
	here, err := os.Getwd()
	if err != nil && !filepath.IsAbs(a.chdir) {
		return usage("change to a directory that exists, or give -C a full path", "find the working directory: %v", err)
	}
	a.base = absolute(resolved(here), a.chdir)
	info, err := os.Stat(a.base)
	const hint = "check the path after -C, and that its disk is mounted"
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return usage(hint, "%q does not exist", a.base)
	case err != nil:
		return usage(hint, "%v", err)
	case !info.IsDir():
		return usage(hint, "%q is not a directory", a.base)
	}
	a.base = resolved(a.base)
	return nil
}

func usage(hint, format string, args ...any) error {
	return &fsreplica.Error{Kind: fsreplica.Usage, Message: fmt.Sprintf(format, args...), Hint: hint}
}

func failed(hint, format string, args ...any) error {
	return &fsreplica.Error{Kind: fsreplica.Failed, Message: fmt.Sprintf(format, args...), Hint: hint}
}
