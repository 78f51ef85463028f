package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) resolveCommand() *cobra.Command {
	var opts fsreplica.ResolveOptions
	var tool string
	c := &cobra.Command{
		Use:   "resolve PATH...",
		Short: "Settle a conflict, by keeping one version or merging",
		Long: `Settle the conflict at each PATH, or all those in a directory. --keep takes one
version, which may be the deletion; --merge joins edits to different lines of a
text. The other versions go to history.

--tool runs your own merge program, with no shell. In its arguments, {base},
{ours}, {theirs} and {result} stand for four temporary files; {result} starts
as a copy of {ours}. With none of them given, all four are appended in that
order; else {result} is, if it is missing. The program must save {result} and
exit 0, or the conflict stays.`,
		Example: `  episync resolve todo.txt --keep laptop
  episync resolve todo.txt --merge
  episync resolve photos notes --keep desktop
  episync resolve todo.txt --merge --tool 'meld {ours} {base} {theirs} -o {result}'`,
		Args: asInUse,
	}
	c.RunE = a.onPaths(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
		done := fsreplica.Resolved{Paths: []string{a.inFolder(args[0])}}
		withTool := c.Flags().Changed("tool")
		var err error
		switch {
		case opts.Keep != "" && (opts.Merge || withTool):
			err = usage("give one of them", "--keep and --merge exclude each other")
		case withTool && len(args) > 1:
			err = usage("run it for each of them", "--tool takes one PATH")
		case withTool:
			err = a.mergeWithTool(ctx, r, args[0], tool)
		case opts.Keep == "" && !opts.Merge:
			err = usage("`"+a.command("conflicts")+"` shows the choices", "resolve needs --keep or --merge")
		default:
			done, err = r.ResolveAll(ctx, args, opts)
		}
		if err != nil {
			return nil, err
		}
		settled, pending := list(done.Paths, newPath), list(done.Pending, newPending)
		return resolveReport{newPath(a.inFolder(args[0])), opts.Keep, opts.Keep == "", settled, pending}, partialIf(len(pending) > 0)
	})
	c.Flags().StringVar(&opts.Keep, "keep", "", "keep the version with this author or id (`PEER|ID`)")
	c.Flags().BoolVar(&opts.Merge, "merge", false, "merge the versions, line by line")
	c.Flags().StringVar(&tool, "tool", "", "merge by running `CMD`")
	c.RegisterFlagCompletionFunc("keep", a.completePeers(cobra.ShellCompDirectiveNoFileComp))
	return c
}

type resolveReport struct {
	pathField
	Kept    string        `json:"kept"`
	Merged  bool          `json:"merged"`
	Settled []pathField   `json:"settled"`
	Pending []pendingPath `json:"pending"`
}

func (r resolveReport) print(a *app) {
	how := ", in favour of " + r.Kept
	if r.Merged {
		how = " by merging"
	}
	if len(r.Settled) == 1 {
		a.sayf("Settled %s%s. The next sync tells the others.", a.shown(r.Settled[0].Path), how)
	} else if len(r.Settled) > 1 {
		a.sayf("Settled %s%s. The next sync tells the others.", terminal.Count(len(r.Settled), "conflict"), how)
		a.printPaths(r.Settled)
	}
	a.warnPending("not settled", r.Pending)
}
