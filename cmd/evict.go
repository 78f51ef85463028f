package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) evictCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "evict PATH...",
		Short: "Free the local copy of files that a peer has",
		Long: `Free the local copy of these files or directories, on an on-demand replica. A
file goes only after a peer proves that it holds the same content; if one has
to stay, the exit code is 3. This deletes nothing from the folder: ls still
lists the files, and fetch brings them back.`,
		Example: "  episync evict photos/2019",
		Args:    asInUse,
		RunE: a.observingPaths(a.observeEvict, func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			done, err := r.Evict(ctx, args)
			if err == nil {
				err = partialIf(len(done.Kept) > 0)
			} else if len(done.Paths) == 0 {
				return nil, err
			}
			return evictReport{list(done.Paths, newPath), done.Bytes, list(done.Kept, newPending)}, err
		}),
	}
}

// observeEvict leaves the paths to the result: "deleted" would read as a deletion.
func (a *app) observeEvict(e fsreplica.Event) {
	if e.Kind != fsreplica.Removed {
		a.observe(e)
	}
}

type evictReport struct {
	Evicted []pathField   `json:"evicted"`
	Bytes   int64         `json:"bytes"`
	Kept    []pendingPath `json:"kept"`
}

func (r evictReport) print(a *app) {
	switch {
	case len(r.Evicted) > 0:
		a.sayf("Evicted %s, freeing %s.", terminal.Count(len(r.Evicted), "file"), terminal.Size(r.Bytes))
	case len(r.Kept) == 0:
		a.sayf("Nothing to evict: no such file is stored here, or `keep` keeps it.")
	}
	if a.verbose {
		a.printPaths(r.Evicted)
	}
	a.warnPending("kept", r.Kept)
}
