package cmd

import (
	"context"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/fsreplica"
)

// completionPatience keeps the Tab key from waiting its turn behind a long sync.
const completionPatience = time.Second

func (a *app) completionCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the completion script for bash, zsh, fish or powershell",
		Example: `  source <(episync completion bash)
  episync completion zsh > "${fpath[1]}/_episync"
  episync completion fish > ~/.config/fish/completions/episync.fish
  episync completion powershell | Out-String | Invoke-Expression`,
		Args:      asInUse,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
	}
	c.RunE = a.run(func(_ context.Context, args []string) (report, error) {
		var script strings.Builder
		var err error
		switch args[0] {
		case "bash":
			err = c.Root().GenBashCompletionV2(&script, true)
		case "zsh":
			err = c.Root().GenZshCompletion(&script)
		case "fish":
			err = c.Root().GenFishCompletion(&script, true)
		case "powershell":
			err = c.Root().GenPowerShellCompletionWithDesc(&script)
		default:
			return nil, usage("choose one of "+strings.Join(c.ValidArgs, ", "), "there is no completion for %q", args[0])
		}
		return completionReport{args[0], script.String()}, err
	})
	return c
}

type completionReport struct {
	Shell  string `json:"shell"`
	Script string `json:"script"`
}

func (r completionReport) print(a *app) { io.WriteString(a.Out, r.Script) }

var completeDirectories = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs)

func (a *app) completePeers(otherwise cobra.ShellCompDirective) cobra.CompletionFunc {
	return func(c *cobra.Command, _ []string, typed string) (names []string, _ cobra.ShellCompDirective) {
		r, err := a.open(func(fsreplica.Event) {})
		if err != nil {
			return nil, otherwise
		}
		ctx, cancel := context.WithTimeout(c.Context(), completionPatience)
		defer cancel()
		peers, _ := r.Peers(ctx)
		for _, p := range peers {
			if strings.HasPrefix(p.Name, typed) {
				names = append(names, p.Name)
			}
		}
		return names, otherwise
	}
}
