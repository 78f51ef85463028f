package cmd

import (
	"cmp"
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

// onPaths is onReplica for a command whose arguments are paths. From outside any replica, they lead to one.
func (a *app) onPaths(act replicaAction) func(*cobra.Command, []string) error {
	return a.observingPaths(a.observe, act)
}

func (a *app) observingPaths(observe func(fsreplica.Event), act replicaAction) func(*cobra.Command, []string) error {
	return a.run(func(ctx context.Context, args []string) (report, error) {
		if err := a.enter(); err != nil {
			return nil, err
		}
		if a.leadsIn(optional(args)) {
			args = list(args, func(arg string) string { return absolute(a.base, arg) })
		}
		r, err := a.open(observe)
		if err != nil {
			return nil, err
		}
		return act(ctx, r, args)
	})
}

// leadsIn makes path the way to the replica, if it lies in one and the base directory does not.
func (a *app) leadsIn(path string) bool {
	isReplica := func(dir string) bool {
		for ; ; dir = filepath.Dir(dir) {
			if info, err := os.Stat(filepath.Join(dir, ".episync")); err == nil && info.IsDir() {
				return true
			}
			if dir == filepath.Dir(dir) {
				return false
			}
		}
	}
	if full := absolute(a.base, path); path != "" && !isReplica(a.base) && (isReplica(full) || isReplica(resolved(full))) {
		a.within = full
	}
	return a.within != ""
}

// at makes an optional DIR argument the way to the replica, as -C does.
func (a *app) at(args []string) {
	if dir := optional(args); filepath.IsAbs(dir) || a.chdir == "" {
		a.chdir = cmp.Or(dir, a.chdir)
	} else {
		a.chdir = filepath.Join(a.chdir, dir)
	}
}

// onFolder is onReplica for a command whose only argument, if any, is the folder.
func (a *app) onFolder(act replicaAction) func(*cobra.Command, []string) error {
	return func(c *cobra.Command, args []string) error {
		a.at(args)
		return a.onReplica(act)(c, nil)
	}
}

func (a *app) open(observe func(fsreplica.Event)) (*fsreplica.Replica, error) {
	if err := a.enter(); err != nil {
		return nil, err
	}
	r, err := fsreplica.Open(cmp.Or(a.within, a.base), fsreplica.Options{Observe: observe})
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
	const hint = "check the path, and that its disk is mounted"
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
