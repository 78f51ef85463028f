package fsreplica

import (
	"cmp"
	"context"
	"slices"
	"time"

	"episync/fsreplica/internal/rules/reconcile"
	"episync/tombstone"
	"episync/vv"
)

// Tombstone is a death certificate.
type Tombstone struct {
	Path           string
	State          string // active or dormant
	DeletedAt      time.Time
	ActivatedAt    time.Time
	RetentionSites []string // the members that keep it while it is dormant
}

// Tombstones scans, and lists the death certificates.
func (r *Replica) Tombstones(ctx context.Context) ([]Tombstone, error) {
	return tombstonesOp.run(ctx, r, false)
}

var tombstonesOp = define("tombstones", func(ctx context.Context, c call, _ none) (list []Tombstone, err error) {
	if err := c.refresh(ctx); err != nil {
		return nil, err
	}
	err = c.replica.Survey.Tombstones(func(row reconcile.Row) {
		cert, ok := row.Item.Certificate()
		if !ok {
			return
		}
		t := Tombstone{Path: string(row.Path), State: "active", DeletedAt: time.Unix(0, cert.Deleted), ActivatedAt: time.Unix(0, cert.Activated)}
		if row.Dormant {
			t.State = "dormant"
		}
		t.RetentionSites = convert(cert.Sites, func(site tombstone.Site) string { return string(site) })
		list = append(list, t)
	})
	slices.SortFunc(list, func(a, b Tombstone) int { return cmp.Compare(a.Path, b.Path) })
	return list, err
})

// Snapshot is the regular catalog, as the protocol sees it.
type Snapshot struct {
	DBVV      vv.Vector
	Forgotten vv.Vector
	Versions  []Live
}

// Live is a live version.
type Live struct {
	Path string
	Dot  vv.Dot
	Type string   // file, directory, symlink, unit or deletion
	Hash [32]byte // BLAKE3 of the bytes or the link's target; a deletion names what it removed
}

// Inspect returns the catalog as the protocol sees it, without scanning.
func (r *Replica) Inspect(ctx context.Context) (Snapshot, error) { return inspectOp.run(ctx, r, false) }

var inspectOp = define("inspect", func(ctx context.Context, c call, _ none) (Snapshot, error) {
	var versions []Live
	meta, err := c.replica.Survey.Inspect(ctx, func(row reconcile.Row) {
		for _, v := range row.Item.Versions {
			versions = append(versions, Live{Path: string(row.Path), Dot: v.Dot, Type: v.Kind.String(), Hash: v.Hash})
		}
	})
	return Snapshot{DBVV: meta.DBVV, Forgotten: meta.Forgotten, Versions: versions}, err
})
