package fsreplica

import (
	"cmp"
	"context"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// InviteOptions describe an invitation.
type InviteOptions struct {
	Expires   time.Duration // zero is an hour
	Addresses []string      // empty is where this replica listens
	// Wait serves, unless something already does, until the newcomer's first sync is over. The
	// code comes first, as an Invited event.
	Wait bool
}

// Invitation is a code that admits one newcomer.
type Invitation struct {
	Code     string
	Expires  time.Time
	Newcomer string // who used it, if that was waited for
}

// inviting is a request for an invitation.
type inviting struct {
	InviteOptions InviteOptions
	Local         bool   // the newcomer is on this machine, and needs no address
	Code          string // one that was made by an earlier try
}

// Invite makes an invitation. See [InviteOptions] for waiting until it is used.
func (r *Replica) Invite(ctx context.Context, opts InviteOptions) (Invitation, error) {
	asked := inviting{InviteOptions: opts}
	return inviteOp.runAs(ctx, r, request[inviting]{
		next: func() inviting { return asked },
		tell: func(e event.Event) {
			if e.Kind == event.Invited {
				asked.Code = e.Text
			}
			r.edges.Notify(e)
		},
		serve: opts.Wait,
	})
}

var inviteOp = define("invite", func(ctx context.Context, c call, req inviting) (made Invitation, err error) {
	if made.Code = req.Code; made.Code == "" {
		if made.Code, err = invite(ctx, c.node, req.InviteOptions, req.Local); err != nil {
			return made, err
		}
		c.tell(event.Event{Kind: event.Invited, Text: made.Code})
	}
	group := c.replica.Group
	parsed, err := wire.ParseInvitation(made.Code)
	for err == nil {
		changed := group.Changed.Next()
		invitation, _ := group.Invitations.Get(parsed.Secret)
		made.Expires, made.Newcomer = time.Unix(0, invitation.Expires), string(invitation.Name)
		var expired <-chan time.Time
		switch left := made.Expires.Sub(c.replica.Edges.Now()); {
		case !req.InviteOptions.Wait || c.served || invitation.Synced:
			return made, nil
		case invitation.Used():
		case left < 0:
			return made, problem.New(problem.Failed, "run `episync invite` again, perhaps with a longer --expires", "the invitation has expired, and nobody used it")
		default:
			expired = time.After(min(left+time.Millisecond, time.Minute)) // a timer stands still in sleep
		}
		select {
		case <-changed:
		case <-expired:
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return made, err
})

func invite(ctx context.Context, n *node.Node, opts InviteOptions, onThisMachine bool) (code string, err error) {
	r := n.Replica
	invitation := wire.Invitation{Inviter: r.Group.Key, Addresses: opts.Addresses}
	for _, address := range opts.Addresses {
		if err := roster.CheckAddress(address); err != nil {
			return "", err
		}
	}
	if !onThisMachine {
		if invitation.Addresses == nil {
			invitation.Addresses = n.Addresses()
		}
		if invitation.Addresses == nil {
			return "", problem.New(problem.Usage, "start `episync serve` first, or give --address", "`listen` names no port, so the invitation would have no address")
		}
		if err := n.Advertise(ctx); err != nil {
			return "", err
		}
	}
	r.Edges.Fill(invitation.Secret[:])
	now := r.Edges.Now()
	return invitation.String(), r.Group.Invitations.Put(invitation.Secret, home.Invitation{Expires: now.Add(cmp.Or(opts.Expires, time.Hour)).UnixNano()}, now)
}
