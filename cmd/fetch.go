package cmd

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) fetchCommand() *cobra.Command {
	var from string
	c := &cobra.Command{
		Use:   "fetch PATH...",
		Short: "Copy just these files or directories from a peer, now",
		Long: `Copy just these files or directories, as they are now on a peer's disk, without
waiting for the rest of a sync. They need not be known here yet. A local edit
is never overwritten.`,
		Example: `  episync fetch slides/talk.pdf
  episync fetch photos/2024 --from desktop`,
		Args: asInUse,
		RunE: a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			results, err := r.Fetch(ctx, fsreplica.FetchOptions{Paths: args, From: from})
			if err == nil {
				err = partialIf(slices.ContainsFunc(results, func(f fsreplica.Fetched) bool { return len(f.Pending) > 0 }))
			}
			return fetchReport{list(results, func(f fsreplica.Fetched) fetched {
				return fetched{newPath(f.Path), f.From, f.Files, f.Bytes, list(f.Pending, newPending)}
			})}, err
		}),
	}
	c.Flags().StringVar(&from, "from", "", "the `PEER` to ask (default: whichever has the newest)")
	c.RegisterFlagCompletionFunc("from", a.completePeers(cobra.ShellCompDirectiveDefault))
	return c
}

type fetchReport struct {
	Fetched []fetched `json:"fetched"`
}

type fetched struct {
	pathField
	From    string        `json:"from"`
	Files   int           `json:"files"`
	Bytes   int64         `json:"bytes"`
	Pending []pendingPath `json:"pending"`
}

func (r fetchReport) print(a *app) {
	for _, f := range r.Fetched {
		switch {
		case f.Files > 0:
			a.sayf("%s: fetched %s (%s) from %s", a.shown(f.Path), terminal.Count(f.Files, "file"), terminal.Size(f.Bytes), f.From)
		case len(f.Pending) == 0:
			a.sayf("%s: already current", a.shown(f.Path))
		}
		a.warnPending("left behind", f.Pending)
	}
}
