package ops

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/peers/exchange"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// evictBatch keeps a request for proofs within a frame, however long the paths.
const evictBatch = 256

// Evict frees the files at and under paths that a peer proves it has.
func Evict(ctx context.Context, c Call, args []string) (evicted api.Evicted, err error) {
	paths, err := c.paths(args)
	if err = cmp.Or(err, c.Joined()); err != nil {
		return evicted, err
	}
	if !c.Tree.Settings().OnDemand {
		return evicted, problem.New(problem.Usage, "set `on_demand = true` in "+c.Home.Config(), "this replica stores every file, so it would fetch them again")
	}
	if err := c.Scanner.Look(ctx, paths, c.Tell); err != nil {
		return evicted, err
	}
	var files []tree.Holder
	err = c.Catalog.View(func(tx *catalog.Tx) (err error) {
		files, evicted.Kept, err = evictable(c, tx, paths)
		return err
	})
	if err != nil || len(files) == 0 {
		return evicted, err
	}
	links, release, err := reachSome(ctx, c.Node, c.Members())
	defer release()
	if err != nil {
		return evicted, err
	}
	for batch := range slices.Chunk(files, evictBatch) {
		if err := evictBatchOf(ctx, c, links, batch, &evicted); err != nil {
			return evicted, err
		}
	}
	if len(evicted.Paths) > 0 {
		each(len(links), func(i int) { _ = links[i].SwapTables(ctx) }) // or else at the next sync
	}
	return evicted, nil
}

func evictable(c Call, tx *catalog.Tx, paths []item.Path) (files []tree.Holder, kept []api.Pending, err error) {
	listed := map[item.Path]bool{}
	for _, path := range paths {
		if path != item.Root && !tx.Get(path).View().Lives() && !tx.Get(path).Record.Exists() && !anyLives(tx, path) {
			return nil, nil, problem.New(problem.Failed, "`episync ls` lists the files", "the folder has no %q", path)
		}
		for row := range tx.From(path) {
			reason, record := "", row.Record
			switch {
			case listed[row.Path] || !record.Present() || record.Kind != item.File || row.Ignored != catalog.ByNobody:
				continue
			case c.Tree.Settings().Keeps(row.Path, false):
				if reason = "it is always kept here"; row.Path != path {
					continue
				}
			case record.Of != "" || row.Conflicted():
				reason = "it is in conflict"
			case row.Trouble != "" || record.Damaged:
				reason = "it cannot be read, or is damaged"
			}
			if listed[row.Path] = true; reason == "" {
				files = append(files, tree.Holder{Path: row.Path, Record: record})
			} else {
				kept = append(kept, api.Pending{Path: string(row.Path), Reason: reason})
			}
		}
	}
	return files, kept, nil
}

// updatesOf returns, for each file, the live updates that wrote its content.
func updatesOf(c Call, files []tree.Holder) (map[item.Path]vv.Vector, error) {
	updates := map[item.Path]vv.Vector{}
	return updates, c.Catalog.View(func(tx *catalog.Tx) error {
		for _, f := range files {
			for _, v := range tx.Get(f.Path).View().Versions {
				if v.Content == f.Record.Content {
					updates[f.Path] = updates[f.Path].Join(vv.Vector{v.Dot})
				}
			}
		}
		return nil
	})
}

func evictBatchOf(ctx context.Context, c Call, links []*exchange.Link, files []tree.Holder, evicted *api.Evicted) error {
	var paths []item.Path
	for _, f := range files {
		paths = append(paths, f.Path)
	}
	defer c.Evicting.Begin(paths)()
	needed, err := updatesOf(c, files)
	if err != nil {
		return err
	}
	var proved []tree.Holder
	for _, link := range links {
		if len(files) == 0 {
			break
		}
		// A peer that has the same bytes under an older version may overwrite them, and ours would live on
		// with no content.
		seen := c.Table.Row(link.Peer()).Seen
		unseen := func(f tree.Holder) bool { return !seen.Includes(needed[f.Path]) }
		if slices.ContainsFunc(files, unseen) {
			if ack, err := link.Refresh(ctx); err == nil {
				seen = ack.State.DBVV
			}
		}
		challenge, wants := make([]byte, 32), make([]wire.Want, len(files))
		c.Fill(challenge)
		for i, f := range files {
			wants[i] = wire.Want{Path: string(f.Path), Hash: f.Record.Hash, Size: f.Record.Stat.Size}
		}
		proofs, _ := link.Prove(ctx, challenge, wants) // a peer that fails proves nothing
		var unproved []tree.Holder
		for i, f := range files {
			if proofs != nil && !unseen(f) && len(proofs[i]) > 0 && bytes.Equal(proofs[i], exchange.ProofOf(ctx, c.Tree, files[i:i+1], challenge)) {
				proved = append(proved, f)
			} else {
				unproved = append(unproved, f)
			}
		}
		files = unproved
	}
	for _, f := range files {
		evicted.Kept = append(evicted.Kept, api.Pending{Path: string(f.Path), Reason: "no peer that was reached has this version; sync with a full replica first"})
	}
	kept, err := c.Installer.Evict(ctx, install.Request{Notify: c.Tell}, proved)
	if err != nil {
		return err
	}
	for _, f := range proved {
		if failure := kept[f.Path]; failure != nil {
			evicted.Kept = append(evicted.Kept, api.Pending{Path: string(f.Path), Reason: failure.Error()})
		} else {
			evicted.Paths, evicted.Bytes = append(evicted.Paths, string(f.Path)), evicted.Bytes+f.Record.Stat.Size
		}
	}
	return c.WriteRow(ctx)
}
