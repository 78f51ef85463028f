package fsreplica

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
)

// FetchOptions describe an out-of-bound copy.
type FetchOptions struct {
	Paths []string
	From  string // empty asks every member
}

// Fetched is the outcome for one path given to Fetch.
type Fetched struct {
	Path    string
	From    string
	Files   int // written here; zero with no Pending means that it was current
	Bytes   int64
	Pending []Pending
}

// Fetch copies just some files or directories, in the newest state that the peers have.
func (r *Replica) Fetch(ctx context.Context, opts FetchOptions) ([]Fetched, error) {
	return fetchOp.run(ctx, r, opts)
}

var fetchOp = define("fetch", func(ctx context.Context, c call, opts FetchOptions) (results []Fetched, err error) {
	paths, err := c.paths(opts.Paths...)
	if err != nil || len(paths) == 0 {
		return nil, err
	}
	peers, err := c.node.Resolve(c.base, slices.DeleteFunc([]string{opts.From}, func(s string) bool { return s == "" }))
	if err != nil {
		return nil, err
	}
	if err := c.replica.Scanner.Look(ctx, paths, c.tell); err != nil {
		return nil, err
	}
	links, release, err := reachSome(ctx, c.node, peers)
	defer release()
	if err != nil {
		return nil, err
	}
	had, errs := make([]map[item.Path]bool, len(links)), make([]error, len(links))
	parallel.Each(len(links), func(i int) { had[i], errs[i] = links[i].Fetch(ctx, paths, c.tell) })
	if i := slices.IndexFunc(errs, local.IsStale); i >= 0 || !slices.Contains(errs, nil) {
		return nil, errs[max(i, 0)]
	}
	var absent error
	for _, path := range paths {
		var holders []*exchange.Link
		for i, link := range links {
			if errs[i] == nil && (had[i][path] || path == item.Root) {
				holders = append(holders, link)
			}
		}
		if holders == nil {
			absent = cmp.Or(absent, cmp.Or(errs...), error(problem.New(problem.Failed,
				"check the spelling; if it was deleted, try `episync restore`", "no peer that was reached has %q", path)))
			continue
		}
		if path, err = c.whole(path); err != nil { // the unit may be news here
			return results, err
		}
		got, err := c.replica.Restorer.Fetch(ctx, path, convert(holders, asSource), holders[0].Name, c.tell)
		if err != nil {
			return results, err
		}
		results = append(results, Fetched{Path: shown(path), From: holders[got.Source].Name, Files: got.Files, Bytes: got.Bytes, Pending: convert(got.Left, pendingOf)})
	}
	return results, absent
})

// Evicted is the outcome of Evict.
type Evicted struct {
	Paths []string
	Bytes int64
	Kept  []Pending
}

// Evict frees the files at and under paths that a peer proves it has.
func (r *Replica) Evict(ctx context.Context, paths []string) (Evicted, error) {
	return evictOp.run(ctx, r, paths)
}

var evictOp = define("evict", func(ctx context.Context, c call, args []string) (Evicted, error) {
	paths, err := c.paths(args...)
	if err != nil {
		return Evicted{}, err
	}
	var links []*exchange.Link
	release := func() {}
	defer func() { release() }()
	evicted, err := c.replica.Contents.Evict(ctx, paths, func() (_ []local.Witness, err error) {
		links, release, err = reachSome(ctx, c.node, c.node.Members())
		return convert(links, func(link *exchange.Link) local.Witness { return link }), err
	}, c.tell)
	if err == nil && len(evicted.Paths) > 0 {
		parallel.Each(len(links), func(i int) { _ = links[i].SwapTables(ctx) }) // or else at the next sync
	}
	return Evicted{Paths: convert(evicted.Paths, shown), Bytes: evicted.Bytes, Kept: convert(evicted.Kept, pendingOf)}, err
})
