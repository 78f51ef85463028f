package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

func (a *app) resolveCommand() *cobra.Command {
	var opts fsreplica.ResolveOptions
	var tool string
	c := &cobra.Command{
		Use:   "resolve PATH",
		Short: "Settle a conflict, by keeping one version or merging",
		Long: `Settle the conflict at PATH. --keep takes one version, which may be the
deletion; --merge joins edits to different lines of a text. The other versions
go to history.

--tool runs your own merge program, with no shell. In its arguments, {base},
{ours}, {theirs} and {result} stand for four temporary files; {result} starts
as a copy of {ours}. With none of them given, all four are appended in that
order; else {result} is, if it is missing. The program must save {result} and
exit 0, or the conflict stays.`,
		Example: `  episync resolve todo.txt --keep laptop
  episync resolve todo.txt --merge
  episync resolve todo.txt --merge --tool 'meld {ours} {base} {theirs} -o {result}'`,
		Args: asInUse,
	}
	c.RunE = a.onReplica(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
		opts.Path = args[0]
		withTool := c.Flags().Changed("tool")
		var err error
		switch {
		case opts.Keep != "" && (opts.Merge || withTool):
			err = usage("give one of them", "--keep and --merge exclude each other")
		case withTool:
			err = a.mergeWithTool(ctx, r, opts.Path, tool)
		case opts.Keep == "" && !opts.Merge:
			err = usage("`"+a.command("conflicts")+"` shows the choices", "resolve needs --keep or --merge")
		default:
			err = r.Resolve(ctx, opts)
		}
		if err != nil {
			return nil, err
		}
		return resolveReport{newPath(a.inFolder(opts.Path)), opts.Keep, opts.Keep == ""}, nil
	})
	c.Flags().StringVar(&opts.Keep, "keep", "", "keep the version with this author or id (`PEER|ID`)")
	c.Flags().BoolVar(&opts.Merge, "merge", false, "merge the versions, line by line")
	c.Flags().StringVar(&tool, "tool", "", "merge by running `CMD`")
	c.RegisterFlagCompletionFunc("keep", a.completePeers(cobra.ShellCompDirectiveNoFileComp))
	return c
}

type resolveReport struct {
	pathField
	Kept   string `json:"kept"`
	Merged bool   `json:"merged"`
}

func (r resolveReport) print(a *app) {
	if r.Merged {
		a.sayf("Settled %s by merging. The next sync tells the others.", a.shown(r.Path))
	} else {
		a.sayf("Settled %s, in favour of %s. The next sync tells the others.", a.shown(r.Path), r.Kept)
	}
}
