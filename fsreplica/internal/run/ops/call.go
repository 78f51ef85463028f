// Package ops has one function for each thing that a user can ask of an open replica.
package ops

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/home"
)

// Call is a request's circumstances.
type Call struct {
	*node.Node
	Base string     // the directory that paths are relative to
	Tell api.Notify // tells the caller
	// Served is set if `serve` runs the call, and so goes on answering peers afterwards.
	Served bool
}

// None is the request or the result of an operation that has none.
type None bool

// path turns an argument into a path of the folder. Its last component is never followed.
func (c Call) path(arg string) (item.Path, error) {
	if !filepath.IsAbs(arg) {
		arg = filepath.Join(c.Base, arg)
	}
	arg = filepath.Clean(arg)
	for _, full := range []string{arg, filepath.Join(home.Resolve("", filepath.Dir(arg)), filepath.Base(arg)), home.Resolve("", arg)} {
		rel, err := filepath.Rel(c.Home.Folder(), full)
		if err != nil || rel == ".." || strings.HasPrefix(rel, ".."+string(filepath.Separator)) {
			continue
		}
		if rel == "." {
			return item.Root, nil
		}
		path := item.Path(filepath.ToSlash(rel))
		if err := path.Check(); err != nil {
			return "", problem.New(problem.Usage, "name one of the folder's own files", "%.200q: %v", rel, err)
		}
		return path, nil
	}
	return "", problem.New(problem.Usage, "name a path inside "+c.Home.Folder(), "%.200q is outside the folder", arg)
}

func (c Call) paths(args []string) (paths []item.Path, err error) {
	if len(args) > exchange.MaxPaths {
		return nil, problem.New(problem.Usage, "name their directory instead", "%d paths are more than the limit of %d", len(args), exchange.MaxPaths)
	}
	for _, arg := range args {
		path, err := c.path(arg)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	return paths, nil
}

// shown is a path as results give it.
func shown(path item.Path) string {
	if path == item.Root {
		return "."
	}
	return string(path)
}

func pending(p catalog.Pending) api.Pending {
	return api.Pending{Path: shown(p.Path), Reason: p.Reason}
}

// grace is how long the other peers may take to answer, once one has.
const grace = 750 * time.Millisecond

// reachSome connects to the peers that answer promptly, in the order given. It fails if none does.
func reachSome(ctx context.Context, n *node.Node, peers []node.Peer) (links []*exchange.Link, release func(), err error) {
	if len(peers) == 0 {
		return nil, func() {}, problem.New(problem.Unreachable, "add one with `episync invite`", "there is no other member")
	}
	dialling, cancel := context.WithCancel(ctx)
	defer cancel()
	links = make([]*exchange.Link, len(peers))
	releases, errs := make([]func(), len(peers)), make([]error, len(peers))
	each(len(peers), func(i int) {
		limit := dialling
		if n.IsLocal(peers[i]) {
			limit = ctx // it is known to be there
		}
		if links[i], releases[i], errs[i] = n.Links.Reach(limit, peers[i]); errs[i] == nil {
			time.AfterFunc(grace, cancel)
		}
	})
	release = func() { releaseAll(releases) }
	if links = slices.DeleteFunc(links, func(l *exchange.Link) bool { return l == nil }); len(links) == 0 {
		return nil, release, noneReached(errs)
	}
	return links, release, nil
}

// releaseAll releases at once: a local peer's release waits for others, who may be waiting for the next.
func releaseAll(releases []func()) {
	each(len(releases), func(i int) {
		if releases[i] != nil {
			releases[i]()
		}
	})
}

func noneReached(errs []error) error {
	if len(errs) == 1 {
		return errs[0]
	}
	first := errs[max(0, slices.IndexFunc(errs, func(err error) bool { return !errors.Is(err, node.ErrAsleep) }))]
	if described := problem.From(first); described.Kind == problem.Unreachable {
		return problem.New(problem.Unreachable, described.Hint, "none of the %d peers was reached: %s", len(errs), described.Message)
	}
	return first
}

// each runs work for every i below n at once, and waits.
func each(n int, work func(i int)) {
	var all sync.WaitGroup
	defer all.Wait()
	for i := range n {
		all.Go(func() { work(i) })
	}
}
