package cmd

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) serveCommand() *cobra.Command {
	var opts fsreplica.ServeOptions
	c := &cobra.Command{
		Use:   "serve [DIR]",
		Short: "Answer peers, watch the folder and spread changes",
		Long: `Answer peers, watch the folder and spread changes, until interrupted. Every
other command still works meanwhile.

It logs one line per event on stdout, or with --json one object per line.
With -q it logs only warnings and new conflicts.`,
		Example: `  episync serve ~/notes
  episync serve --passive --json`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.run(func(ctx context.Context, args []string) (report, error) {
			a.at(args)
			a.streams = true
			r, err := a.open(a.logEvent)
			if err != nil {
				return nil, err
			}
			return nil, r.Serve(ctx, opts)
		}),
	}
	c.Flags().BoolVar(&opts.Passive, "passive", false, "never start a sync")
	return c
}

type eventFields struct {
	Type    string `json:"type"`
	Time    moment `json:"time"`
	Peer    string `json:"peer,omitempty"`
	Path    string `json:"path,omitempty"`
	RawPath []byte `json:"path_base64,omitempty"`
	From    string `json:"from,omitempty"`
	RawFrom []byte `json:"from_base64,omitempty"`
	Text    string `json:"text,omitempty"`
	Hint    string `json:"hint,omitempty"`
}

func (a *app) logEvent(e fsreplica.Event) {
	urgent := e.Kind == fsreplica.Warned || e.Kind == fsreplica.Conflicted
	if e.Kind == fsreplica.Progressed || a.quiet && !urgent {
		return
	}
	if e.Kind == fsreplica.Invited {
		e.Text = "" // a secret, and logs are kept
	}
	if a.json {
		a.writeJSON(eventFields{string(e.Kind), moment{e.Time}, e.Peer, e.Path, rawUnlessUTF8(e.Path), e.From, rawUnlessUTF8(e.From), e.Text, a.local(e.Hint)})
		return
	}
	if toldAsOne(e) {
		return
	}
	stamp, line := e.Time.Local().Format(time.DateTime), a.describe(e)
	if e.Hint != "" {
		line += "; " + a.local(e.Hint)
	}
	if urgent {
		a.Out.Linef("%s %s %s", stamp, a.Out.Paint(terminal.Yellow, "warning:"), line)
	} else {
		a.Out.Linef("%s %s", stamp, line)
	}
}
