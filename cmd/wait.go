package cmd

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) waitCommand() *cobra.Command {
	var copies int
	var timeout time.Duration
	c := &cobra.Command{
		Use:   "wait [DIR]",
		Short: "Wait until other members store all that is here",
		Long: `Wait until all that is here is stored on other members, and act as serve
meanwhile. It exits 3 at the timeout. Ignored files are stored nowhere else.

A member on demand counts only if it is reached, and stores every file.`,
		Example: `  episync wait
  episync wait --copies 1 --timeout 5m && poweroff`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
	}
	c.RunE = a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
		if c.Flags().Changed("copies") && copies < 1 {
			return nil, usage("give 1 or more, or leave it out to wait for every member", "--copies is %d", copies)
		}
		ctx, cancel := within(ctx, timeout)
		defer cancel()
		have, err := r.Wait(ctx, copies)
		if errors.Is(err, context.DeadlineExceeded) {
			return waitReport{Wanted: max(copies, 1), Holders: []string{}, Lagging: []string{}}, errPartial
		} else if err != nil {
			return nil, err
		}
		return waitReport{have.Wanted, words(have.Holders), words(have.Lagging)}, partialIf(len(have.Holders) < have.Wanted)
	})
	c.Flags().IntVar(&copies, "copies", 0, "wait for `N` other members (default: all that are not on demand)")
	c.Flags().Var(duration{&timeout}, "timeout", "give up after this long")
	return c
}

type waitReport struct {
	Wanted  int      `json:"wanted"`
	Holders []string `json:"holders"`
	Lagging []string `json:"lagging"`
}

func (r waitReport) print(a *app) {
	switch {
	case len(r.Holders) < r.Wanted && len(r.Lagging) == 0:
		a.warn("the time ran out before the copies were counted", "give a longer --timeout")
	case len(r.Holders) < r.Wanted:
		a.warn(fmt.Sprintf("all that is here is on only %d of %s; still behind: %s",
			len(r.Holders), terminal.Count(r.Wanted, "other member"), strings.Join(r.Lagging, ", ")),
			"run `episync serve` or `episync sync` there, then wait again; a member on demand counts only if it has fetched everything")
	case len(r.Holders) == 0:
		a.sayf("There is no other member to wait for.")
	default:
		a.sayf("All that is here is also on %s.", strings.Join(r.Holders, ", "))
	}
}
