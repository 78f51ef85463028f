package cmd

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) restoreCommand() *cobra.Command {
	var opts fsreplica.RestoreOptions
	c := &cobra.Command{
		Use:   "restore PATH...",
		Short: "Put back files, from history or from peers",
		Long: `Put back a file that was replaced or deleted, from history or from peers.

A deleted directory comes back with all that was deleted along with it. For
any other, put back the files that the folder still has but this disk lacks,
which undoes held deletions. --deleted-since adds all that were deleted within
that time.

--to writes the version elsewhere, and overwrites nothing.`,
		Example: `  episync restore todo.txt
  episync restore todo.txt --version 3fa94c1e
  episync restore todo.txt --to /tmp/old-todo.txt
  episync restore . --deleted-since 2h`,
		Args: asInUse,
		RunE: a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			if opts.Paths = args; opts.To != "" {
				opts.To = absolute(a.base, opts.To)
			}
			done, err := r.Restore(ctx, opts)
			if err == nil {
				err = partialIf(len(done.Pending) > 0)
			} else if len(done.Paths) == 0 {
				return nil, err
			}
			return restoreReport{list(done.Paths, newPath), done.Files, done.To, list(done.Pending, newPending), opts.DeletedSince}, err
		}),
	}
	c.Flags().StringVar(&opts.Version, "version", "", "the `ID` that history shows (default: the latest)")
	c.Flags().Var(duration{&opts.DeletedSince}, "deleted-since", "also put back files deleted within this time")
	c.Flags().StringVar(&opts.To, "to", "", "write it to this new `PATH`, or into this directory")
	return c
}

type restoreReport struct {
	Restored []pathField   `json:"restored"`
	Files    int           `json:"files"`
	To       string        `json:"to,omitempty"`
	Pending  []pendingPath `json:"pending"`
	since    time.Duration
}

func (r restoreReport) print(a *app) {
	if len(r.Restored) > 0 && r.To != "" {
		a.sayf("Wrote %s to %s.", terminal.Count(r.Files, "file"), r.To)
	} else if len(r.Restored) > 0 && r.Files == 0 {
		a.sayf("Restored, with no file in them:")
		a.printPaths(r.Restored)
	} else if len(r.Restored) > 0 {
		a.sayf("Restored %s:", terminal.Count(r.Files, "file"))
		a.printPaths(r.Restored)
	} else if len(r.Pending) == 0 && r.since > 0 {
		a.sayf("Nothing is missing, and nothing was deleted within %s.", terminal.Span(r.since))
	} else if len(r.Pending) == 0 {
		a.sayf("Nothing is missing. To undo deletions that have spread, add --deleted-since.")
	}
	a.warnPending("not restored", r.Pending)
}
