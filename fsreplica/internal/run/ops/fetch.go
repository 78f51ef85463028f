package ops

import (
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
)

// Fetch copies paths out of bound, in the newest state that the peers have.
func Fetch(ctx context.Context, c Call, opts api.FetchOptions) (results []api.Fetched, err error) {
	paths, err := c.paths(opts.Paths)
	if err != nil || len(paths) == 0 {
		return nil, err
	}
	peers, err := c.Resolve(c.Base, slices.DeleteFunc([]string{opts.From}, func(s string) bool { return s == "" }))
	if err = cmp.Or(err, c.Joined()); err != nil {
		return nil, err
	}
	if err := c.Scanner.Look(ctx, paths, c.Tell); err != nil {
		return nil, err
	}
	links, release, err := reachSome(ctx, c.Node, peers)
	defer release()
	if err != nil {
		return nil, err
	}
	had, errs := make([]map[item.Path]bool, len(links)), make([]error, len(links))
	each(len(links), func(i int) { had[i], errs[i] = links[i].Fetch(ctx, paths, c.Tell) })
	if i := slices.IndexFunc(errs, local.IsStale); i >= 0 || !slices.Contains(errs, nil) {
		return nil, errs[max(i, 0)]
	}
	var absent error
	for _, path := range paths {
		var sources []*exchange.Link
		for i, link := range links {
			if errs[i] == nil && (had[i][path] || path == item.Root) {
				sources = append(sources, link)
			}
		}
		if sources == nil {
			absent = cmp.Or(absent, cmp.Or(errs...), error(problem.New(problem.Failed,
				"check the spelling; if it was deleted, try `episync restore`", "no peer that was reached has %q", path)))
			continue
		}
		fetched, err := fetchOne(ctx, c, path, sources)
		if err != nil {
			return results, err
		}
		results = append(results, fetched)
	}
	return results, absent
}

func fetchOne(ctx context.Context, c Call, path item.Path, links []*exchange.Link) (fetched api.Fetched, err error) {
	fetched = api.Fetched{Path: shown(path), From: links[0].Name}
	if err := recall(ctx, &sources{Call: c, dialled: true, links: links}, []item.Path{path}); err != nil {
		return fetched, err
	}
	err = c.Update(ctx, func(tx *catalog.Tx, _ protocol.Author) error {
		if path != item.Root && !tx.Get(path).View().Lives() && !anyLives(tx, path) {
			return problem.New(problem.Failed, "`episync restore` puts it back", "%q was deleted after the version that %s has", path, fetched.From)
		}
		summon(c, tx, path, true)
		return nil
	})
	if err != nil {
		return fetched, err
	}
	var failure error
	for _, link := range links {
		done, err := c.Install(ctx, install.Request{Source: link, Under: []item.Path{path}, Patient: true, Notify: c.Tell})
		if fetched.Files == 0 && done.Files > 0 {
			fetched.From = link.Name
		}
		fetched.Files, fetched.Bytes, failure = fetched.Files+done.Files, fetched.Bytes+done.Bytes, cmp.Or(failure, err)
		if fetched.Pending, err = leftUnder(c, path); err != nil || len(fetched.Pending) == 0 {
			return fetched, err
		}
	}
	return fetched, failure
}

func anyLives(tx *catalog.Tx, dir item.Path) bool {
	for row := range tx.Under(dir) {
		if row.View().Lives() {
			return true
		}
	}
	return false
}

// summon asks for what has gone missing at and under path to be put back, and with all, also for what
// was never stored. It returns the live paths among them.
func summon(c Call, tx *catalog.Tx, path item.Path, all bool) (wanted []item.Path) {
	var refill []item.Path
	for row := range tx.From(path) {
		if whyNoRefill(c, tx, row) != "" {
			continue
		}
		if row.Record.Gone {
			refill = append(refill, row.Path)
		}
		asked := all || row.Record.Gone || row.Path == path && !row.View().Has(item.Directory) || tx.Reason(row.Path) != ""
		if asked && row.View().Lives() && row.Ignored == catalog.ByNobody && !row.Record.Present() {
			wanted = append(wanted, row.Path)
		}
	}
	for dir := path.Dir(); dir != item.Root; dir = dir.Dir() {
		if row := tx.Get(dir); row.Record.Gone && whyNoRefill(c, tx, row) == "" {
			refill = append(refill, dir)
		}
	}
	// With no record, what is missing is no deletion.
	for _, path := range refill {
		if owner := tx.Get(path).Record.Of; owner != "" {
			defer tx.Recheck(path.Sibling(owner))
		}
		tx.SetRecord(path, catalog.Record{})
		tx.Recheck(path)
	}
	for _, path := range wanted {
		if c.Tree.Settings().OnDemand {
			tx.Edit(path, func(row *catalog.Row) { row.Fetched = true })
		}
		tx.Recheck(path)
	}
	return wanted
}

// leftUnder lists what is not on disk at and under path, although it was asked for.
func leftUnder(c Call, path item.Path) (left []api.Pending, err error) {
	err = c.Catalog.View(func(tx *catalog.Tx) error {
		for row := range tx.From(path) {
			if reason := cmp.Or(whyNoRefill(c, tx, row), tx.Reason(row.Path)); reason != "" {
				left = append(left, api.Pending{Path: shown(row.Path), Reason: reason})
			} else if row.Path == path && row.Ignored != catalog.ByNobody {
				left = append(left, api.Pending{Path: shown(row.Path), Reason: "an ignore rule leaves it out here"})
			}
		}
		return nil
	})
	return left, err
}
