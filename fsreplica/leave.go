package fsreplica

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/run/enrol"
)

// Departure is the outcome of Leave.
type Departure struct {
	Name string   // the member's
	Told []string // the members that know, and will tell the rest
	// Untold is set if there are other members and none was told, so that one must remove this member.
	Untold bool
}

// Leave syncs, tells the other members that this one has gone, and makes the replica a plain directory.
// The files stay, and history goes. Unless force is set, it refuses while no other member is known to
// store all that is here, or none can be told.
func (r *Replica) Leave(ctx context.Context, force bool) (Departure, error) {
	departure, err := leaveOp.run(ctx, r, force)
	if err == nil {
		err = described(enrol.Undo(ctx, r.home))
	}
	return departure, err
}

var leaveOp = define("leave", func(ctx context.Context, c call, force bool) (d Departure, err error) {
	group, peers := c.replica.Group, c.node.Members()
	if d.Name = string(group.Self().Name); c.node.Serving() {
		return d, problem.New(problem.Failed, "stop that process first; for a service, run `episync service remove`", "%q is being served", c.replica.Home.Folder())
	}
	if len(peers) == 0 {
		return d, nil
	}
	meetings, err := meet(ctx, c, SyncOptions{}, peers)
	if err == nil {
		err = cmp.Or(allShared(c), someoneListens(meetings))
	}
	if err != nil && !force || ctx.Err() != nil {
		return d, cmp.Or(ctx.Err(), err)
	}
	if err := group.Set(ctx, group.Roster().Removal(group.Key)); err != nil {
		return d, err
	}
	// A member that has the news may hang up before it answers, and then refuses the next call.
	for _, m := range meetings {
		if m.err == nil {
			m.opts.PushOnly = true
			m.run(ctx, func() error { return nil })
			m.leave()
		}
		if knows(m) {
			d.Told = append(d.Told, m.peer.Name)
		}
	}
	if d.Untold = d.Told == nil; d.Untold && !force {
		return d, problem.New(problem.Unreachable, "run `episync leave` again", "the connection was lost before any member was told")
	}
	return d, nil
})

// knows reports whether a meeting ended well, or showed that the peer has this member as removed.
func knows(m *meeting) bool { return m.err == nil || errors.Is(m.err, exchange.ErrRemoved) }

func someoneListens(meetings []*meeting) error {
	if slices.ContainsFunc(meetings, knows) {
		return nil
	}
	return problem.New(problem.Unreachable, "try again when one is awake, or add --force to leave without telling them", "no other member was reached")
}

// allShared fails if this disk has a change that no other member is known to store.
func allShared(c call) error {
	if _, err := c.replica.Survey.AllHere(); err != nil {
		return err
	}
	unshared, err := c.replica.Survey.Unshared()
	if err != nil || len(unshared) == 0 {
		return err
	}
	return problem.New(problem.Failed, "sync with a member that stores every file, or add --force; `episync status -v` lists the changes",
		"this may be the only copy of a change to %q; such paths: %d", unshared[0], len(unshared))
}
