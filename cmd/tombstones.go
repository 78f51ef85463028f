package cmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) tombstonesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "tombstones [DIR]",
		Short: "List the records of deletions",
		Long: `List the death certificates, which keep deleted files from coming back. Every
member keeps one while it is active; after that only its retention sites do,
while it is dormant.`,
		Example:           "  episync tombstones",
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			kept, err := r.Tombstones(ctx)
			if err != nil {
				return nil, err
			}
			return tombstonesReport{list(kept, func(t fsreplica.Tombstone) tombstone {
				return tombstone{newPath(t.Path), t.State, moment{t.DeletedAt}, moment{t.ActivatedAt}, words(t.RetentionSites)}
			})}, nil
		}),
	}
}

type tombstonesReport struct {
	Tombstones []tombstone `json:"tombstones"`
}

type tombstone struct {
	pathField
	State          string   `json:"state"`
	DeletedAt      moment   `json:"deleted_at"`
	ActivatedAt    moment   `json:"activated_at"`
	RetentionSites []string `json:"retention_sites"`
}

func (r tombstonesReport) print(a *app) {
	if len(r.Tombstones) == 0 {
		a.sayf("No tombstones.")
		return
	}
	rows := [][]string{{"STATE", "DELETED", "ACTIVATED", "RETAINED BY", "PATH"}}
	for _, t := range r.Tombstones {
		rows = append(rows, []string{t.State, terminal.Time(t.DeletedAt.Time), terminal.Time(t.ActivatedAt.Time),
			strings.Join(t.RetentionSites, ","), a.shown(t.Path)})
	}
	a.Out.Table("", rows)
}
