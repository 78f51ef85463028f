package cmd

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
	"episync/wire"
)

func (a *app) joinCommand() *cobra.Command {
	var opts fsreplica.InitOptions
	c := &cobra.Command{
		Use:   "join SOURCE [DIR]",
		Short: "Make a directory a member of a folder, and run the first sync",
		Long: `Make DIR a member of a folder, and run the first sync. SOURCE is a code from
invite, or a directory on this machine, which is initialised if need be.

DIR may be new or full: its files are added, and where they differ from the
folder's, both are kept. If the join is cut short, run it again. With a
code and no DIR, a new directory is made here, named as on the inviter.`,
		Example: `  episync join CODE ~/notes
  episync join ~/notes /media/usb/notes
  episync join --on-demand CODE ~/photos`,
		Args:              func(c *cobra.Command, args []string) error { return asInUse(c, rejoined(args)) },
		ValidArgsFunction: completeDirectories,
		RunE: a.run(func(ctx context.Context, args []string) (report, error) {
			if err := a.enter(); err != nil {
				return nil, err
			}
			args = rejoined(args)
			joined, err := fsreplica.Join(ctx, a.base, args[0], optional(args[1:]), opts, fsreplica.Options{Observe: a.observeSync})
			if joined.Name == "" {
				return nil, err
			}
			a.folder = resolved(joined.Dir)
			r := joinReport{newIdentity(joined.Info), newSyncReport(joined.Sync, err), list(joined.Retired, newPath)}
			if err == nil {
				err = partialIf(r.undone())
			}
			return r, err
		}),
	}
	memberFlags(c, &opts)
	c.Flags().BoolVar(&opts.OnDemand, "on-demand", false, "know every file, but store only those fetched or made here")
	return c
}

// rejoined puts together a code that the shell has split. Its checksum tells whether the last word is part of it.
func rejoined(args []string) []string {
	for end := max(1, len(args)-1); end <= len(args); end++ {
		code := strings.Join(args[:end], " ")
		if _, err := wire.ParseInvitation(code); err == nil {
			return append([]string{code}, args[end:]...)
		}
	}
	// One that is mistyped is better refused for that than for its number of words.
	if _, err := wire.ParseInvitation(strings.Join(args[:max(0, len(args)-1)], " ")); !errors.Is(err, wire.ErrNotInvitation) {
		return []string{strings.Join(args[:len(args)-1], " "), args[len(args)-1]}
	}
	return args
}

type joinReport struct {
	identity
	syncReport
	Retired []pathField `json:"retired"`
}

func (r joinReport) print(a *app) {
	if r.failure == nil {
		a.sayf("%s joined the folder, as %s.", r.Dir, r.Name)
	} else {
		a.sayf("%s is a replica, named %s, but its sync did not finish.", r.Dir, r.Name)
	}
	r.syncReport.print(a)
	if len(r.Retired) > 0 {
		a.sayf("Moved to history, since the other members had deleted them: %s", terminal.Count(len(r.Retired), "file"))
		a.printPaths(r.Retired)
	}
	if r.failure == nil {
		a.sayf("To sync again: %s", a.command("sync"))
	}
}
