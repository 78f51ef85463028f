package cmd

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) inviteCommand() *cobra.Command {
	opts := fsreplica.InviteOptions{Expires: time.Hour}
	var noWait bool
	c := &cobra.Command{
		Use:   "invite",
		Short: "Print a code that lets another machine join",
		Long: `Print an invitation, alone on stdout. It admits one newcomer, with full access
to the folder, so pass it on privately.

Unless serve is running, invite then answers in its place until the newcomer's
first sync is over.`,
		Example: `  episync invite
  episync invite --no-wait --expires 2d --address home.example.org:21300`,
		Args:              asInUse,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, _ []string) (report, error) {
			opts.Wait = !noWait
			return a.invite(ctx, opts)
		}),
	}
	c.Flags().BoolVar(&noWait, "no-wait", false, "return at once; serve must be running when the code is used")
	c.Flags().Var(duration{&opts.Expires}, "expires", "how long the code works")
	c.Flags().StringArrayVar(&opts.Addresses, "address", nil, "a `HOST:PORT` at which the newcomer can reach us; may be repeated")
	return c
}

// invite shows the code as soon as there is one, since the wait ends only after it is used.
func (a *app) invite(ctx context.Context, opts fsreplica.InviteOptions) (report, error) {
	show := func(code string, expires time.Time) {
		if a.answered {
			return
		}
		a.answered = true
		if a.json {
			a.writeJSON(invitationFields{code, moment{expires}})
			return
		}
		a.notef("On the other machine, run `episync join CODE DIR` with this code.")
		a.notef("It works once, within %s, while this command or `%s` runs.", terminal.Span(opts.Expires), a.command("serve"))
		a.Out.Linef("%s", code)
	}
	r, err := a.open(func(e fsreplica.Event) {
		if e.Kind == fsreplica.Invited {
			show(e.Text, time.Now().Add(opts.Expires))
		}
		a.observe(e)
	})
	if err != nil {
		return nil, err
	}
	invitation, err := r.Invite(ctx, opts)
	if err != nil {
		return nil, err
	}
	show(invitation.Code, invitation.Expires)
	if invitation.Newcomer != "" {
		a.notef("%s has the folder. To stay in step: %s", invitation.Newcomer, a.command("serve"))
	}
	return nil, nil
}

type invitationFields struct {
	Code    string `json:"code"`
	Expires moment `json:"expires"`
}
