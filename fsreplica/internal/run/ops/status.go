package ops

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/node"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
)

func info(n *node.Node) api.Info {
	self := n.Group.Self()
	return api.Info{Dir: n.Home.Folder(), Name: string(self.Name), ID: n.Group.Key, Folder: self.Folder, Listen: n.Tree.Settings().Listen}
}

// current scans and sweeps, and then shows the catalog to read.
func current(ctx context.Context, c Call, read func(*catalog.Tx) error) error {
	if err := c.Scanner.Refresh(ctx, false, c.Tell); err != nil {
		return err
	}
	if err := c.Tidy(ctx); err != nil {
		return err
	}
	return c.Catalog.View(read)
}

// Status scans, and describes the replica.
func Status(ctx context.Context, c Call, _ None) (status api.Status, err error) {
	err = current(ctx, c, func(tx *catalog.Tx) error {
		meta := tx.Meta()
		status = api.Status{
			Info: info(c.Node), Origin: meta.Origin, Serving: c.Serving(), OnDemand: c.Tree.Settings().OnDemand, DBVV: meta.DBVV,
			Files: meta.Counts.Files, Bytes: meta.Counts.Bytes, Conflicts: len(ListConflicts(tx)), HeldDeletes: int(meta.Counts.Held),
			Active: int(meta.Counts.Active), Dormant: int(meta.Counts.Dormant), Peers: describePeers(c, meta.DBVV),
		}
		if meta.Joining {
			status.Pending = append(status.Pending, api.Pending{Path: ".", Reason: "nothing here is scanned until the first sync"})
		}
		for p := range local.LeftBehind(tx) {
			status.Pending = append(status.Pending, pending(p))
		}
		for row := range tx.Marked(catalog.Auxiliary) {
			// The directories above a fetched file come along, and go without saying.
			if !row.Aux.Has(item.Directory) || !tx.Occupied(row.Path) {
				status.Auxiliary = append(status.Auxiliary, string(row.Path))
			}
		}
		return nil
	})
	return status, err
}

// Tombstones scans, and lists the death certificates.
func Tombstones(ctx context.Context, c Call, _ None) (list []api.Tombstone, err error) {
	err = current(ctx, c, func(tx *catalog.Tx) error {
		for _, state := range []string{"active", "dormant"} {
			for row := range tx.Tombstones(state == "dormant") {
				cert, ok := row.Item.Certificate()
				if !ok {
					continue
				}
				t := api.Tombstone{Path: string(row.Path), State: state, DeletedAt: time.Unix(0, cert.Deleted), ActivatedAt: time.Unix(0, cert.Activated)}
				for _, site := range cert.Sites {
					t.RetentionSites = append(t.RetentionSites, string(site))
				}
				list = append(list, t)
			}
		}
		return nil
	})
	slices.SortFunc(list, func(a, b api.Tombstone) int { return strings.Compare(a.Path, b.Path) })
	return list, err
}

// List scans, and lists what lives at and under a path.
func List(ctx context.Context, c Call, arg string) (entries []api.Entry, err error) {
	path, err := c.path(cmp.Or(arg, "."))
	if err != nil {
		return nil, err
	}
	err = current(ctx, c, func(tx *catalog.Tx) error {
		known := path == item.Root
		for row := range tx.From(path) {
			main := tree.LayoutOf(tx, row).Main
			if known = known || main.Kind != 0; main.Kind == 0 || row.Path == path && main.Kind == item.Directory {
				continue
			}
			entry := api.Entry{Path: string(row.Path), Type: main.Kind.String(), Size: main.Size, State: stateOf(tx, row)}
			if main.Kind == item.File {
				entry.ModTime = time.Unix(0, main.MTime)
			}
			entries = append(entries, entry)
		}
		if !known {
			return problem.New(problem.Failed, "check the spelling, or run `episync sync` to hear of new files", "the folder has no %q", path)
		}
		return nil
	})
	slices.SortFunc(entries, func(a, b api.Entry) int { return strings.Compare(a.Path, b.Path) })
	return entries, err
}

func stateOf(tx *catalog.Tx, row catalog.Row) string {
	switch {
	case row.Ignored != catalog.ByNobody:
		return "ignored"
	case row.Record.Gone:
		return "held"
	case row.Conflicted():
		return "conflict"
	case tx.Reason(row.Path) != "" || row.Trouble != "" || row.Record.Damaged:
		return "pending"
	case !row.Record.Exists():
		return "remote"
	case !row.Aux.Absent():
		return "auxiliary"
	}
	return "stored"
}

// Inspect returns the regular catalog as it is, with no scan.
func Inspect(ctx context.Context, c Call, _ None) (snapshot api.Snapshot, err error) {
	err = c.Turn(ctx, func() error {
		return c.Catalog.View(func(tx *catalog.Tx) error {
			snapshot = api.Snapshot{DBVV: tx.Meta().DBVV, Forgotten: tx.Meta().Forgotten}
			for row := range tx.Under(item.Root) {
				for _, v := range row.Item.Versions {
					snapshot.Versions = append(snapshot.Versions, api.Live{Path: string(row.Path), Dot: v.Dot, Type: v.Kind.String(), Hash: v.Hash})
				}
			}
			return nil
		})
	})
	return snapshot, err
}
