package cmd

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

func (a *app) leaveCommand() *cobra.Command {
	var force bool
	c := &cobra.Command{
		Use:   "leave [DIR]",
		Short: "Make this replica a plain directory again, and tell the others",
		Long: `Sync one last time, tell the other members that this one has gone, and remove
the .episync directory, with its history. Your files stay as they are.

It refuses while no other member stores a change that is here, or none can be
reached. Stop serve first.`,
		Example: `  episync leave
  episync leave --force`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			d, err := r.Leave(ctx, force)
			if err != nil {
				return nil, err
			}
			return leaveReport{d.Name, r.Dir(), rawUnlessUTF8(r.Dir()), words(d.Told), d.Untold}, nil
		}),
	}
	c.Flags().BoolVar(&force, "force", false, "leave even if the others lack changes, or cannot be told")
	return c
}

type leaveReport struct {
	Name   string   `json:"name"`
	Dir    string   `json:"dir"`
	RawDir []byte   `json:"dir_base64,omitempty"`
	Told   []string `json:"told"`
	untold bool
}

func (r leaveReport) print(a *app) {
	a.sayf("%s is a plain directory again. Its files are as they were, and its history is gone.", r.Dir)
	if r.untold {
		a.warn("no other member has been told", "run `episync peers remove "+r.Name+"` on one of them")
	} else if len(r.Told) > 0 {
		a.sayf("Told %s. Any other member learns of it at its next sync.", strings.Join(r.Told, ", "))
	}
}
