package fsreplica

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/run/enrol"
	"episync/fsreplica/internal/run/ops"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

func absolute(dir string) (string, error) {
	if filepath.IsAbs(dir) {
		return home.Resolve("", dir), nil
	}
	here, err := os.Getwd()
	return home.Resolve(here, dir), described(err)
}

// Init makes dir, which may be new or full, the first replica of a new folder.
func Init(ctx context.Context, dir string, opts InitOptions, with Options) (Info, error) {
	dir, err := absolute(dir)
	if err != nil {
		return Info{}, err
	}
	e, err := edges.From(with)
	if err != nil {
		return Info{}, described(err)
	}
	opts.OnDemand = false
	info, err := enrol.Init(ctx, home.Of(dir), opts, e)
	return info, described(err)
}

// Join makes dir a member of a folder, and runs the first sync. source is an invitation, or a
// directory on this machine, which is initialised if need be. Relative paths start from base. If a
// join is cut short, the same one carries on.
func Join(ctx context.Context, base, source, dir string, opts InitOptions, with Options) (JoinResult, error) {
	base, err := absolute(base)
	if err != nil {
		return JoinResult{}, err
	}
	r := &Replica{home: home.Of(home.Resolve(base, dir)), base: base}
	if r.edges, err = edges.From(with); err == nil {
		err = enrol.Check(r.home, opts)
	}
	if err != nil {
		return JoinResult{}, described(err)
	}
	var peer string
	path := home.Resolve(base, source)
	invitation, err := wire.ParseInvitation(source)
	if info, missing := os.Stat(path); errors.Is(err, wire.ErrNotInvitation) || missing == nil && info.IsDir() {
		peer, err = path, r.joinLocal(ctx, path, opts)
	} else if err != nil {
		err = problem.New(problem.Usage, "copy all of it again, as `episync invite` printed it", "%v", err)
	} else {
		peer, err = invitation.Inviter.String(), r.joinInvited(ctx, invitation, opts)
	}
	if err != nil {
		return JoinResult{}, described(err)
	}
	return joinOp.run(ctx, r, peer)
}

func (r *Replica) admitted() (home.Member, bool) {
	member, err := r.home.Member()
	return member, err == nil && member.Admitted()
}

func (r *Replica) ofAnotherFolder() error {
	return problem.New(problem.Usage, "choose another directory; or to take it out of that folder and keep its files, remove its "+item.MetaDir+" first",
		"%q is already a replica of another folder", r.Dir())
}

func (r *Replica) joinInvited(ctx context.Context, invitation wire.Invitation, opts InitOptions) error {
	self, admitted := r.admitted()
	if !admitted {
		return enrol.Redeem(ctx, r.home, opts, invitation, "", r.edges)
	}
	if self.Identity().Key() == invitation.Inviter {
		return problem.New(problem.Usage, "use the invitation on the other machine", "%q is the replica that made this invitation", r.Dir())
	}
	peers, err := r.Peers(ctx)
	if err == nil && !slices.ContainsFunc(peers, func(p Peer) bool { return p.ID == invitation.Inviter }) {
		err = r.ofAnotherFolder()
	}
	return err
}

func (r *Replica) joinLocal(ctx context.Context, dir string, opts InitOptions) error {
	if err := enrol.CheckSource(dir, r.Dir()); err != nil {
		return err
	}
	source := &Replica{home: home.Of(dir), base: dir, edges: r.edges}
	theirs, ready := source.admitted()
	if ours, admitted := r.admitted(); admitted && ready && ours.Folder == theirs.Folder {
		return nil
	} else if admitted {
		return r.ofAnotherFolder()
	}
	if !ready {
		if _, err := enrol.Init(ctx, source.home, InitOptions{}, r.edges); err != nil {
			return err
		}
	}
	inviting := ops.Inviting{InviteOptions: InviteOptions{Expires: 24 * time.Hour}, Local: true}
	made, err := inviteOp.runAs(ctx, source, request[ops.Inviting]{next: func() ops.Inviting { return inviting }, tell: edges.Silent})
	if err != nil {
		return err
	}
	invitation, err := wire.ParseInvitation(made.Code)
	if err != nil {
		return err
	}
	return enrol.Redeem(ctx, r.home, opts, invitation, dir, r.edges)
}
