package fsreplica

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/run/enrol"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/home"
	"episync/wire"
)

// InitOptions describe a new replica. Empty fields get their defaults.
type InitOptions struct {
	Name     string // the host's name by default
	Listen   string // [HOST]:PORT; a free port on every interface by default
	OnDemand bool   // only for Join
}

// Info names a replica.
type Info struct {
	Dir    string
	Name   string
	ID     wire.Key
	Folder wire.Key // the same for every member
	Listen string
}

func infoOf(h home.Home, self home.Member, listen string) Info {
	return Info{Dir: h.Folder(), Name: string(self.Name), ID: self.Identity().Key(), Folder: self.Folder, Listen: listen}
}

// JoinResult is a new member and its first sync.
type JoinResult struct {
	Info
	Sync SyncResult
	// Retired lists files that were here but that the group had deleted. They are in history.
	Retired []string
}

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
	e, err := with.edges()
	if err != nil {
		return Info{}, described(err)
	}
	opts.OnDemand = false
	defer e.Flush()
	self, err := enrol.Init(ctx, home.Of(dir), enrol.Options(opts), e)
	if err != nil {
		return Info{}, described(err)
	}
	settings, err := config.Load(home.Of(dir).Config())
	return infoOf(home.Of(dir), self, settings.Listen), described(err)
}

// Join makes dir a member of a folder, and runs the first sync. source is an invitation, or a
// directory on this machine, which is initialised if need be. Relative paths start from base. With an
// invitation, an empty dir is a new directory in base, named as on the inviter. If a join is cut short,
// the same one carries on.
func Join(ctx context.Context, base, source, dir string, opts InitOptions, with Options) (JoinResult, error) {
	base, err := absolute(base)
	if err != nil {
		return JoinResult{}, err
	}
	r := &Replica{base: base}
	if r.edges, err = with.edges(); err == nil && dir == "" {
		dir, err = newDirectory(ctx, base, source, r.edges)
	}
	if r.home = home.Of(home.Resolve(base, dir)); err == nil {
		err = enrol.Check(r.home, enrol.Options(opts))
	}
	if err != nil {
		return JoinResult{}, described(err)
	}
	defer r.edges.Flush()
	var peer string
	path := home.Resolve(base, source)
	invitation, err := wire.ParseInvitation(source)
	if info, missing := os.Stat(path); errors.Is(err, wire.ErrNotInvitation) || missing == nil && info.IsDir() {
		peer, err = path, r.joinLocal(ctx, path, opts)
	} else if err != nil {
		err = mistyped(err)
	} else {
		peer, err = invitation.Inviter.String(), r.joinInvited(ctx, invitation, opts)
	}
	if err != nil {
		return JoinResult{}, described(err)
	}
	return joinOp.run(ctx, r, peer)
}

func mistyped(err error) error {
	return problem.New(problem.Usage, "copy all of it again, as `episync invite` printed it", "%v", err)
}

// newDirectory chooses one for a join that names none. The inviter has the choice, so it must be no
// directory of the user's: that would be spread.
func newDirectory(ctx context.Context, base, code string, e edges.Edges) (string, error) {
	invitation, err := wire.ParseInvitation(code)
	if errors.Is(err, wire.ErrNotInvitation) {
		return "", problem.New(problem.Usage, "write `episync join SOURCE DIR`; only a code needs no DIR", "DIR is missing")
	} else if err != nil {
		return "", mistyped(err)
	}
	name, err := enrol.Title(ctx, invitation, e)
	if err != nil {
		return "", err
	}
	dir := filepath.Join(base, name)
	if _, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) || enrol.CutShort(home.Of(dir), invitation.Inviter) {
		return dir, nil
	}
	return "", problem.New(problem.Usage, "name a directory after the code; if you name this one, its files are added to the folder", "%q exists already", dir)
}

// joinOp is a newcomer's sync with its inviter. One that came over the network says where it will listen.
var joinOp = define("join", func(ctx context.Context, c call, inviter string) (JoinResult, error) {
	if !filepath.IsAbs(inviter) {
		if err := c.node.Advertise(ctx); err != nil {
			return JoinResult{Info: c.info()}, err
		}
	}
	return syncWith(ctx, c, SyncOptions{Peers: []string{inviter}})
})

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
		return enrol.Redeem(ctx, r.home, enrol.Options(opts), invitation, "", r.edges)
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
		if _, err := enrol.Init(ctx, source.home, enrol.Options{}, r.edges); err != nil {
			return err
		}
	}
	asked := inviting{InviteOptions: InviteOptions{Expires: 24 * time.Hour}, Local: true}
	made, err := inviteOp.runAs(ctx, source, request[inviting]{next: func() inviting { return asked }, tell: edges.Silent})
	if err != nil {
		return err
	}
	invitation, err := wire.ParseInvitation(made.Code)
	if err != nil {
		return err
	}
	return enrol.Redeem(ctx, r.home, enrol.Options(opts), invitation, dir, r.edges)
}
