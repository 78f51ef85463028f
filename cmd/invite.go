package cmd

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
	"episync/wire"
)

func (a *app) inviteCommand() *cobra.Command {
	opts := fsreplica.InviteOptions{Expires: time.Hour}
	var noWait, listing bool
	var revoke string
	c := &cobra.Command{
		Use:   "invite",
		Short: "Print a code that lets another machine join",
		Long: `Print an invitation, alone on stdout. It admits one newcomer, with full access
to the folder, so pass it on privately.

Unless serve is running, invite then answers in its place until the newcomer's
first sync is over. If you interrupt it, its code ends too.

--list shows the codes that still work, by their ids. --revoke ends the one
whose id or code follows it, or else all of them.`,
		Example: `  episync invite
  episync invite --no-wait --expires 2d --address home.example.org:21300
  episync invite --revoke 3fa94c1e`,
		Args: func(c *cobra.Command, args []string) error {
			if revoke == everyCode && len(args) == 1 && args[0] != "" {
				revoke, args = args[0], nil
			}
			return asInUse(c, args)
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.run(func(ctx context.Context, _ []string) (report, error) {
			if listing || revoke != "" {
				return a.openInvitations(ctx, revoke)
			}
			opts.Wait = !noWait
			return a.invite(ctx, opts)
		}),
	}
	c.Flags().BoolVar(&noWait, "no-wait", false, "return at once; serve must be running when the code is used")
	c.Flags().Var(duration{&opts.Expires}, "expires", "how long the code works")
	c.Flags().StringArrayVar(&opts.Addresses, "address", nil, "a `HOST[:PORT]` at which the newcomer can reach us; may be repeated")
	c.Flags().BoolVar(&listing, "list", false, "list the codes that still work")
	c.Flags().StringVar(&revoke, "revoke", "", "end the code with this `ID`")
	c.Flags().Lookup("revoke").NoOptDefVal = everyCode
	c.MarkFlagsMutuallyExclusive("list", "revoke")
	return c
}

const everyCode = "all"

// invite shows the code as soon as there is one, since the wait ends only after it is used.
func (a *app) invite(ctx context.Context, opts fsreplica.InviteOptions) (report, error) {
	show := func(code string, expires time.Time) {
		if a.answered {
			return
		}
		a.answered = true
		parsed, _ := wire.ParseInvitation(code)
		if a.json {
			a.writeJSON(invitationFields{code, moment{expires}, words(parsed.Addresses)})
			return
		}
		a.notef("On the other machine, run `episync join CODE DIR` with this code.")
		a.notef("It will call %s, so that UDP port must be open.", strings.Join(parsed.Addresses, " or "))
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
	Code      string   `json:"code"`
	Expires   moment   `json:"expires"`
	Addresses []string `json:"addresses"`
}

// openInvitations lists them, or revokes some.
func (a *app) openInvitations(ctx context.Context, revoke string) (report, error) {
	r, err := a.open(a.observe)
	var found []fsreplica.Invitation
	switch {
	case err != nil:
	case revoke == "":
		found, err = r.Invitations(ctx)
	case revoke == everyCode:
		found, err = r.Revoke(ctx, "")
	default:
		found, err = r.Revoke(ctx, revoke)
	}
	if err != nil {
		return nil, err
	}
	return invitationsReport{list(found, func(i fsreplica.Invitation) openInvitation { return openInvitation{i.ID, moment{i.Expires}} }), revoke != ""}, nil
}

type openInvitation struct {
	ID      string `json:"id"`
	Expires moment `json:"expires"`
}

type invitationsReport struct {
	Invitations []openInvitation `json:"invitations"`
	Revoked     bool             `json:"revoked"`
}

func (r invitationsReport) print(a *app) {
	switch {
	case len(r.Invitations) == 0:
		a.sayf("No invitation is open.")
	case r.Revoked:
		a.sayf("Revoked %s.", terminal.Count(len(r.Invitations), "invitation"))
	default:
		rows := list(r.Invitations, func(i openInvitation) []string { return []string{i.ID, terminal.Time(i.Expires.Time)} })
		a.Out.Table("", append([][]string{{"ID", "EXPIRES"}}, rows...))
	}
}
