package fsreplica

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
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
	// code comes first, as an Invited event. If the wait is cut short, the code admits nobody any more.
	Wait bool
}

// Invitation is a code that admits one newcomer.
type Invitation struct {
	Code     string
	Expires  time.Time
	Newcomer string // who used it, if that was waited for
	ID       string // names it to Revoke, and is no secret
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
		if made.Code, err = invite(ctx, c.node, req.InviteOptions, req.Local, req.InviteOptions.Wait && !c.served); err != nil {
			return made, err
		}
	}
	group := c.replica.Group
	parsed, err := wire.ParseInvitation(made.Code)
	id := home.IDOf(parsed.Secret)
	made.ID = string(id)
	group.Attended.Store(id, true)
	defer group.Attended.Delete(id)
	defer c.follow()()
	if req.Code == "" {
		c.tell(event.Event{Kind: event.Invited, Text: made.Code})
	}
	for err == nil {
		changed := group.Changed.Next()
		invitation, known := group.Invitations.Get(parsed.Secret)
		made.Expires, made.Newcomer = time.Unix(0, invitation.Expires), string(invitation.Name)
		var expired <-chan time.Time
		switch left := made.Expires.Sub(c.replica.Edges.Now()); {
		case !known:
			return made, problem.New(problem.Failed, "run `episync invite` again for a new one", "the invitation has been revoked")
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

func invite(ctx context.Context, n *node.Node, opts InviteOptions, onThisMachine, attended bool) (code string, err error) {
	r := n.Replica
	invitation := wire.Invitation{Inviter: r.Group.Key}
	for _, address := range opts.Addresses {
		address = n.WithPort(address, r.Group.Key)
		if err := roster.CheckAddress(address); err != nil {
			return "", err
		}
		invitation.Addresses = append(invitation.Addresses, address)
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
	made := home.Invitation{Expires: now.Add(cmp.Or(opts.Expires, time.Hour)).UnixNano(), Attended: attended}
	return invitation.String(), r.Group.Invitations.Put(invitation.Secret, made, now)
}

// Invitations lists those that would admit a newcomer now, without their codes. The first expires first.
func (r *Replica) Invitations(ctx context.Context) ([]Invitation, error) {
	return invitationsOp.run(ctx, r, false)
}

var invitationsOp = define("invitations", func(_ context.Context, c call, _ none) (open []Invitation, err error) {
	for id, i := range c.replica.Group.Invitations.Open(c.replica.Edges.Now()) {
		if !c.replica.Group.Abandoned(id, i) {
			open = append(open, Invitation{ID: string(id), Expires: time.Unix(0, i.Expires)})
		}
	}
	slices.SortFunc(open, func(a, b Invitation) int { return a.Expires.Compare(b.Expires) })
	return open, nil
})

// Revoke ends the open invitation with this id or code, or all of them if that is empty, and lists them.
func (r *Replica) Revoke(ctx context.Context, which string) ([]Invitation, error) {
	if parsed, err := wire.ParseInvitation(which); err == nil {
		which = string(home.IDOf(parsed.Secret))
	} else if !errors.Is(err, wire.ErrNotInvitation) {
		return nil, described(mistyped(err))
	}
	return revokeOp.run(ctx, r, strings.ToLower(which))
}

var revokeOp = define("revoke", func(ctx context.Context, c call, which string) (revoked []Invitation, err error) {
	now := c.replica.Edges.Now()
	err = c.replica.Group.Revoke(ctx, func(id home.InvitationID, i home.Invitation) bool {
		chosen := i.Open(now) && (which == "" || which == string(id))
		if chosen {
			revoked = append(revoked, Invitation{ID: string(id), Expires: time.Unix(0, i.Expires)})
		}
		return chosen
	})
	if err == nil && which != "" && revoked == nil {
		err = problem.New(problem.Usage, "`episync invite --list` lists them; to expel whoever has used one, see `episync peers`", "no open invitation has the id %.40q", which)
	}
	return revoked, err
})
