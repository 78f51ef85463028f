package ops

import (
	"context"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
)

// sources offers this disk, and then each peer that answers. Nobody is dialled until this disk has
// proved not enough.
type sources struct {
	Call
	dialled bool
	links   []*exchange.Link
	release func()
}

func (s *sources) close() {
	if s.dialled {
		s.release()
	}
}

// each calls try until it is done. A peer that fails is passed over.
func (s *sources) each(ctx context.Context, try func(install.Source) (done bool, err error)) error {
	if done, err := try(nil); done || err != nil {
		return err
	}
	if !s.dialled {
		s.dialled = true
		s.links, s.release, _ = reachSome(ctx, s.Node, s.Members())
	}
	for _, link := range s.links {
		if done, err := try(link); local.IsStale(err) || done && err == nil {
			return err
		}
	}
	return ctx.Err()
}

// install installs what is pending at and under paths, and returns what is left.
func (s *sources) install(ctx context.Context, paths []item.Path, repair bool) (left []api.Pending, err error) {
	if len(paths) == 0 {
		return nil, nil
	}
	err = s.each(ctx, func(source install.Source) (bool, error) {
		_, failure := s.Install(ctx, install.Request{Source: source, Under: paths, Patient: true, Repair: repair, Notify: s.Tell})
		left = nil
		for _, path := range paths {
			more, err := leftUnder(s.Call, path)
			if left = append(left, more...); err != nil {
				return false, err
			}
		}
		return !slices.ContainsFunc(left, func(p api.Pending) bool { return install.Passing(p.Reason) }), failure
	})
	return left, err
}
