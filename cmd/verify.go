package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) verifyCommand() *cobra.Command {
	var repair bool
	c := &cobra.Command{
		Use:   "verify [DIR]",
		Short: "Check every file and the catalog for damage",
		Long: `Hash every file again, and check the catalog. Damage is never spread to other
members. While any remains, the exit code is 3.`,
		Example: `  episync verify
  episync verify --repair`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			v, err := r.Verify(ctx, repair)
			if err == nil {
				err = partialIf(len(v.Damaged) > 0)
			} else if len(v.Damaged)+len(v.Repaired) == 0 {
				return nil, err
			}
			return verifyReport{v.Files, v.Bytes, list(v.Damaged, newPending), list(v.Repaired, newPath), repair}, err
		}),
	}
	c.Flags().BoolVar(&repair, "repair", false, "replace damaged files with good copies from peers")
	return c
}

type verifyReport struct {
	Files    int64         `json:"files"`
	Bytes    int64         `json:"bytes"`
	Damaged  []pendingPath `json:"damaged"`
	Repaired []pathField   `json:"repaired"`
	repair   bool
}

func (r verifyReport) print(a *app) {
	verdict := ""
	if len(r.Damaged)+len(r.Repaired) == 0 {
		verdict = ": no damage"
	}
	a.sayf("Checked %s (%s)%s.", terminal.Count(r.Files, "file"), terminal.Size(r.Bytes), verdict)
	if len(r.Repaired) > 0 {
		a.sayf("Repaired %s:", terminal.Count(len(r.Repaired), "file"))
		a.printPaths(r.Repaired)
	}
	a.warnPending("damaged", r.Damaged)
	if len(r.Damaged) > 0 && !r.repair {
		a.hint("`" + a.command("verify", "--repair") + "` takes good copies from peers")
	}
}
