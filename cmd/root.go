// Package cmd is episync's command line: flags in, text or JSON out. What the commands do is
// decided in package fsreplica.
package cmd

import (
	"context"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
)

// app is one run of the command line.
type app struct {
	*terminal.Console
	chdir                string
	json, quiet, verbose bool

	base   string // the directory that we act as if started in, with links resolved
	within string // an argument that leads to the replica, if base does not
	folder string // the top of the replica, once it is known

	started  bool   // the arguments were understood, and a command began
	result   report // what it has to show
	streams  bool   // its JSON is one object per event
	answered bool   // its one JSON object is already written
}

// Main runs the command that args give, and returns the process's exit code.
func Main(args []string) int {
	paceCollector()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// The first signal asks for a clean stop; a second one kills.
	context.AfterFunc(ctx, stop)

	a := &app{Console: terminal.New(os.Stdout, os.Stderr)}
	root := a.root()
	root.SetArgs(append([]string{}, args...))
	command, err := root.ExecuteContextC(ctx)
	if err != nil && !a.started {
		// Parsing may have stopped short of the flag.
		a.json = a.json || slices.Contains(args, "--json")
		err = misuse(command, err)
	}
	return a.finish(ctx, err)
}

// Root returns the tree of commands, for generating manual pages and completions.
func Root() *cobra.Command {
	return (&app{Console: terminal.New(io.Discard, io.Discard)}).root()
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:   "episync",
		Short: "Keep a folder the same on several machines, peer to peer",
		Long: `episync keeps a folder the same on several machines, peer to peer.
No edit is lost, and no deleted file comes back.

Commands find the folder from the working directory upwards, as git does.
From outside, name it: episync status ~/notes, or episync -C ~/notes status.
A PEER is a member's name, a HOST:PORT, or the path of a replica on this
machine. Durations are written 90s, 15m, 12h, 30d or 4w.

` + exitCodesHelp,
		Example: `  laptop1$ episync init ~/notes
  laptop1$ episync -C ~/notes invite    # prints a code and waits
  laptop2$ episync join CODE ~/notes    # the first sync
  laptop1$ episync -C ~/notes serve     # stay reachable, and spread changes
  laptop2$ episync -C ~/notes sync      # by hand or from cron`,
		SilenceErrors:              true,
		SilenceUsage:               true,
		DisableAutoGenTag:          true,
		SuggestionsMinimumDistance: 2,
		CompletionOptions:          cobra.CompletionOptions{DisableDefaultCmd: true},
		Args:                       noUnknownCommand,
	}
	showVersion := root.Flags().Bool("version", false, "print the version")
	root.RunE = func(c *cobra.Command, args []string) error {
		if *showVersion {
			return a.run(runVersion)(c, args)
		}
		return c.Help()
	}
	root.SetOut(a.Out)
	root.SetErr(a.Err)
	root.SetFlagErrorFunc(nameTheFlag)
	flags := root.PersistentFlags()
	flags.StringVarP(&a.chdir, "directory", "C", "", "act as if started in `DIR`")
	flags.BoolVar(&a.json, "json", false, "print JSON on stdout, on failure too")
	flags.BoolVarP(&a.quiet, "quiet", "q", false, "print only what needs a person")
	flags.BoolVarP(&a.verbose, "verbose", "v", false, "name each path")
	root.MarkPersistentFlagDirname("directory")

	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, c := range commands {
			c.GroupID = title
			root.AddCommand(c)
		}
	}
	group("Start:", a.initCommand(), a.inviteCommand(), a.joinCommand(), a.leaveCommand())
	group("Keep in step:", a.syncCommand(), a.serveCommand(), a.serviceCommand(), a.statusCommand(), a.peersCommand(), a.waitCommand())
	group("Single files:", a.lsCommand(), a.ignoredCommand(), a.fetchCommand(), a.evictCommand())
	group("Settle and recover:", a.conflictsCommand(), a.resolveCommand(), a.historyCommand(), a.restoreCommand(), a.tombstonesCommand(), a.verifyCommand())
	root.AddCommand(a.versionCommand(), a.completionCommand())
	root.SetHelpCommand(helpCommand())
	return root
}

func helpCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "help [COMMAND]",
		Short:   "Explain a command",
		Example: "  episync help sync",
		ValidArgsFunction: func(c *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			topic, _, _ := c.Root().Find(args)
			for _, sub := range topic.Commands() {
				if sub.IsAvailableCommand() {
					names = append(names, sub.Name())
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(c *cobra.Command, args []string) error {
			topic, rest, _ := c.Root().Find(args)
			if err := noUnknownCommand(topic, rest); err != nil {
				return err
			}
			topic.InitDefaultHelpFlag()
			return topic.Help()
		},
	}
}
