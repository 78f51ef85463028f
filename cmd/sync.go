package cmd

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) syncCommand() *cobra.Command {
	var opts fsreplica.SyncOptions
	var timeout time.Duration
	c := &cobra.Command{
		Use:   "sync [PEER...]",
		Short: "Exchange changes with peers, once",
		Long: `Exchange changes with each PEER, or with all that can be reached. A PEER is a
member's name, a HOST:PORT, or the path of a replica on this machine. One on
another machine must be running serve. From outside any replica, the first
argument is the folder.

Exit 0 means that the disks agree; conflicts keep both sides, and do not change
that. Exit 3 means that paths were left behind or deletions held, on either
side. Exit 4 means that a named peer, or else every peer, was not reached.

With -q it is silent while all is well or peers are merely asleep, as cron needs.`,
		Example: `  episync sync
  episync sync --pull desktop
  episync sync --dry-run /media/usb/notes
  episync sync ~/notes -q --timeout 10m`,
		Args:              asInUse,
		ValidArgsFunction: a.completePeers(cobra.ShellCompDirectiveDefault),
		RunE: a.run(func(ctx context.Context, args []string) (report, error) {
			if err := a.enter(); err != nil {
				return nil, err
			}
			if opts.Peers, opts.Name = args, a.verbose; len(args) > 0 && exists(absolute(a.base, args[0])) && a.leadsIn(args[0]) {
				opts.Peers = list(args[1:], a.absoluteIfPath)
			}
			return a.sync(ctx, opts, timeout)
		}),
	}
	c.Flags().BoolVar(&opts.PullOnly, "pull", false, "only receive changes")
	c.Flags().BoolVar(&opts.PushOnly, "push", false, "only send changes")
	c.Flags().BoolVarP(&opts.DryRun, "dry-run", "n", false, "show what would change, and change no file")
	c.Flags().BoolVar(&opts.ConfirmDeletes, "confirm-deletes", false, "spread the deletions that are held here")
	c.Flags().Var(duration{&timeout}, "timeout", "give up after this long")
	return c
}

func (a *app) sync(ctx context.Context, opts fsreplica.SyncOptions, timeout time.Duration) (report, error) {
	if opts.PullOnly && opts.PushOnly {
		return nil, usage("leave both out to sync in both directions", "--pull and --push exclude each other")
	}
	r, err := a.open(a.observeSync)
	if err != nil {
		return nil, err
	}
	ctx, cancel := within(ctx, timeout)
	defer cancel()
	result, err := r.Sync(ctx, opts)
	shown := newSyncReport(result, err)
	shown.DryRun = opts.DryRun
	switch code, _ := classify(err); {
	case code == exitDone:
		err = partialIf(shown.undone())
	case code == exitUsage:
		return nil, err
	case code == exitUnreachable && onlyAsleep(result.Peers):
		err = routine{err}
	case code == exitFailed && errors.Is(ctx.Err(), context.DeadlineExceeded):
		err = failed("run it again, or give a longer --timeout; it carries on where it stopped",
			"the sync did not finish within %s", terminal.Span(timeout))
	}
	return shown, err
}

func onlyAsleep(peers []fsreplica.PeerSync) bool {
	return slices.ContainsFunc(peers, func(p fsreplica.PeerSync) bool { return p.Asleep }) &&
		!slices.ContainsFunc(peers, func(p fsreplica.PeerSync) bool { return p.Error != "" && !p.Asleep })
}
