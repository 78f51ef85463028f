package ops

import (
	"context"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// Inviting is a request for an invitation.
type Inviting struct {
	api.InviteOptions
	Local bool   // the newcomer is on this machine, and needs no address
	Code  string // one that was made by an earlier try
}

// Invite makes an invitation and, if asked to, waits until its newcomer has had a first sync.
func Invite(ctx context.Context, c Call, req Inviting) (made api.Invitation, err error) {
	if made.Code = req.Code; made.Code == "" {
		if made.Code, err = invite(ctx, c, req); err != nil {
			return made, err
		}
		c.Tell(api.Event{Kind: api.Invited, Text: made.Code})
	}
	parsed, err := wire.ParseInvitation(made.Code)
	for err == nil {
		changed := c.Group.Changed.Next()
		invitation, _ := c.Group.Invitations.Get(parsed.Secret)
		made.Expires, made.Newcomer = time.Unix(0, invitation.Expires), string(invitation.Name)
		var expired <-chan time.Time
		switch left := made.Expires.Sub(c.Now()); {
		case !req.Wait || c.Served || invitation.Synced:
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
}

func invite(ctx context.Context, c Call, req Inviting) (code string, err error) {
	invitation := wire.Invitation{Inviter: c.Group.Key, Addresses: req.Addresses}
	for _, address := range req.Addresses {
		if err := roster.CheckAddress(address); err != nil {
			return "", err
		}
	}
	if !req.Local {
		if invitation.Addresses == nil {
			invitation.Addresses = c.Addresses()
		}
		if invitation.Addresses == nil {
			return "", problem.New(problem.Usage, "start `episync serve` first, or give --address", "`listen` names no port, so the invitation would have no address")
		}
		if err := c.Advertise(ctx); err != nil {
			return "", err
		}
	}
	c.Fill(invitation.Secret[:])
	if req.Expires == 0 {
		req.Expires = time.Hour
	}
	return invitation.String(), c.Group.Invitations.Put(invitation.Secret, home.Invitation{Expires: c.Now().Add(req.Expires).UnixNano()}, c.Now())
}
