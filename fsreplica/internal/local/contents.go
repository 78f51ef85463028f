package local

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/vv"
	"episync/wire"
)

// evictBatch keeps a request for proofs within a frame, however long the paths.
const evictBatch = 256

// Contents reads files for peers, and evicts those that peers have. Only the catalog names a file to
// read, never the peer.
type Contents struct {
	r *Replica

	mu sync.Mutex
	// evicting counts the evictions under way at each path. Such a file proves nothing to a peer:
	// else two replicas could each rely on the other's copy.
	evicting map[item.Path]int
}

func (c *Contents) holders(wants []wire.Want, anywhere bool) ([][]tree.Holder, error) {
	holders := make([][]tree.Holder, len(wants))
	return holders, c.r.view(func(tx *catalog.Tx) {
		for i, want := range wants {
			if !anywhere {
				want.Size = 0
			}
			if holders[i] = tree.Holders(tx, item.Path(want.Path), want.Hash, want.Size); anywhere && tx.Meta().HasUnits {
				holders[i] = append(holders[i], c.r.tree.EntryHolders(tx, item.Path(want.Path), want.Hash)...)
			}
			if anywhere {
				continue
			}
			for _, row := range tree.UnitsOf(tx, item.Path(want.Path)) {
				if row.Record.Hash == want.Hash {
					holders[i] = []tree.Holder{{Path: row.Path, Record: row.Record}}
				}
			}
		}
	})
}

// File is an open content.
type File = tree.File

// Read shows use each of the wanted contents in turn. file is nil for one that is not here.
func (c *Contents) Read(wants []wire.Want, use func(want wire.Want, file *File) error) error {
	holders, err := c.holders(wants, true)
	cursor := c.r.tree.Cursor()
	defer cursor.Close()
	for i := 0; i < len(wants) && err == nil; i++ {
		file, missing := c.r.tree.OpenContent(cursor, holders[i], wants[i].Hash)
		if missing != nil {
			err = use(wants[i], nil)
			continue
		}
		err = use(wants[i], file)
		file.Close()
	}
	return err
}

// Manifest returns one for the unit at path with this identity, or nil.
func (c *Contents) Manifest(path item.Path, identity item.Hash) (manifest []byte, err error) {
	err = c.r.view(func(tx *catalog.Tx) { manifest, _ = c.r.tree.SharedManifest(tx, path, identity) })
	return manifest, err
}

// Prove returns the hash of challenge and each content, or nil. It vouches only for a file at the
// asker's own path: one elsewhere, or in history, can go without the asker's item changing.
func (c *Contents) Prove(ctx context.Context, challenge []byte, wants []wire.Want) ([][]byte, error) {
	holders, err := c.holders(wants, false)
	proofs := make([][]byte, len(wants))
	for i, want := range wants {
		// In this order, an eviction that has begun is either still counted or has removed the file.
		c.mu.Lock()
		evicting := c.evicting[item.Path(want.Path)] > 0
		c.mu.Unlock()
		if !evicting {
			proofs[i] = c.proofOf(ctx, holders[i], challenge)
		}
	}
	return proofs, err
}

func (c *Contents) proofOf(ctx context.Context, holders []tree.Holder, challenge []byte) []byte {
	// Equal units can differ in their bytes, so each side can only check its own.
	if len(holders) > 0 && holders[0].Record.Kind == item.Unit {
		if m, err := examineUnit(ctx, c.r, holders[0]); err != nil || m.Record(item.Hash{}).Damaged {
			return nil
		}
		hash := item.HashOf(slices.Concat(challenge, holders[0].Record.Hash[:]))
		return hash[:]
	}
	cursor := c.r.tree.Cursor()
	defer cursor.Close()
	file, err := c.r.tree.OpenHolder(cursor, holders)
	if err != nil {
		return nil
	}
	defer file.Close()
	hash, err := disk.HashFile(ctx, file, file.Stat.Size, challenge)
	if err != nil {
		return nil
	}
	return hash[:]
}

// Witness is a peer that may prove that it has files.
type Witness interface {
	Peer() wire.Key
	Refresh(ctx context.Context) (wire.Ack, error)
	Prove(ctx context.Context, challenge []byte, wants []wire.Want) ([][]byte, error)
	Manifest(ctx context.Context, path item.Path, identity item.Hash, basis []byte) ([]byte, error)
}

// Evicted is what an eviction did.
type Evicted struct {
	Paths []item.Path
	Bytes int64
	Kept  []reconcile.Left
}

// Evict frees the files at and under paths that a peer proves it has. reach is called only if there
// are any to ask about.
func (c *Contents) Evict(ctx context.Context, paths []item.Path, reach func() ([]Witness, error), notify event.Notify) (evicted Evicted, err error) {
	r := c.r
	if !r.Settings().OnDemand {
		return evicted, problem.New(problem.Usage, "set `on_demand = true` in "+r.Home.Config(), "this replica stores every file, so it would fetch them again")
	}
	if err := r.Scanner.Look(ctx, paths, notify); err != nil {
		return evicted, err
	}
	var files []tree.Holder
	err = r.catalog.View(func(tx *catalog.Tx) (err error) {
		files, evicted.Kept, err = evictable(tx, paths, r.Settings())
		return err
	})
	if err != nil || len(files) == 0 {
		return evicted, err
	}
	witnesses, err := reach()
	for batch := range slices.Chunk(files, evictBatch) {
		if err == nil {
			err = c.evict(ctx, batch, witnesses, &evicted, notify)
		}
	}
	return evicted, err
}

func evictable(tx *catalog.Tx, paths []item.Path, keeper reconcile.Keeper) (files []tree.Holder, kept []reconcile.Left, err error) {
	listed := map[item.Path]bool{}
	for _, path := range paths {
		if !reconcile.Lives(tx, path) && !tx.Get(path).Record.Exists() {
			return nil, nil, problem.New(problem.Failed, "`episync ls` lists the files", "the folder has no %q", path)
		}
		for row := range reconcile.From(tx, path) {
			if listed[row.Path] || !row.Record.Present() || !row.Record.Kind.IsHashed() || row.Ignored != reconcile.ByNobody {
				continue
			}
			switch why := reconcile.WhyKept(row, keeper); {
			case why.None():
				files = append(files, tree.Holder{Path: row.Path, Record: row.Record})
			case why.Code == reason.AlwaysKept && row.Path != path:
				continue // it goes without saying, unless it was named
			default:
				kept = append(kept, reconcile.Left{Path: row.Path, Reason: why})
			}
			listed[row.Path] = true
		}
	}
	return files, kept, nil
}

func (c *Contents) count(files []tree.Holder, by int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, f := range files {
		if c.evicting[f.Path] += by; c.evicting[f.Path] == 0 {
			delete(c.evicting, f.Path)
		}
	}
}

func (c *Contents) evict(ctx context.Context, files []tree.Holder, witnesses []Witness, evicted *Evicted, notify event.Notify) error {
	c.count(files, 1)
	defer c.count(files, -1)
	// needed has the live updates that wrote each file's content.
	needed := map[item.Path]vv.Vector{}
	err := c.r.view(func(tx *catalog.Tx) {
		for _, f := range files {
			for _, v := range tx.Get(f.Path).View().Versions {
				if v.Content == f.Record.Content {
					needed[f.Path] = needed[f.Path].Join(vv.Vector{v.Dot})
				}
			}
		}
	})
	if err != nil {
		return err
	}
	var proved []tree.Holder
	unproved, manifests := slices.Clone(files), map[item.Path]unit.Manifest{}
	for _, witness := range witnesses {
		if len(unproved) > 0 {
			has := c.ask(ctx, witness, unproved, needed)
			for _, f := range unproved {
				if !has[f.Path] {
					continue
				}
				if proved = append(proved, f); f.Record.Kind == item.Unit {
					shared, _ := witness.Manifest(ctx, f.Path, f.Record.Hash, nil) // without it, history keeps every file
					manifests[f.Path], _ = unit.Parse(f.Path, shared)
				}
			}
			unproved = slices.DeleteFunc(unproved, func(f tree.Holder) bool { return has[f.Path] })
		}
	}
	for _, f := range unproved {
		evicted.Kept = append(evicted.Kept, reconcile.Left{Path: f.Path, Reason: reason.Unproved.Reason()})
	}
	kept, err := c.r.Installer.inner.Evict(ctx, install.Request{Notify: notify}, proved, manifests)
	if err != nil {
		return err
	}
	for _, f := range proved {
		if why := kept[f.Path]; why.None() {
			evicted.Paths, evicted.Bytes = append(evicted.Paths, f.Path), evicted.Bytes+f.Record.Stat.Size
		} else {
			evicted.Kept = append(evicted.Kept, reconcile.Left{Path: f.Path, Reason: why})
		}
	}
	return c.r.WriteRow(ctx)
}

// ask returns the files that a witness proves it has. It must have seen their updates too: with the
// same bytes under an older version it may overwrite them, and ours would live on with no content.
func (c *Contents) ask(ctx context.Context, witness Witness, files []tree.Holder, needed map[item.Path]vv.Vector) (has map[item.Path]bool) {
	seen := c.r.Table.Row(witness.Peer()).Seen
	unseen := func(f tree.Holder) bool { return !seen.Includes(needed[f.Path]) }
	if slices.ContainsFunc(files, unseen) {
		if ack, err := witness.Refresh(ctx); err == nil {
			seen = ack.State.DBVV
		}
	}
	challenge, wants := make([]byte, 32), make([]wire.Want, len(files))
	c.r.Edges.Fill(challenge)
	for i, f := range files {
		wants[i] = wire.Want{Path: string(f.Path), Hash: f.Record.Hash, Size: f.Record.Stat.Size}
	}
	proofs, _ := witness.Prove(ctx, challenge, wants) // a peer that fails proves nothing
	has = map[item.Path]bool{}
	for i, proof := range proofs {
		has[files[i].Path] = !unseen(files[i]) && len(proof) > 0 && bytes.Equal(proof, c.proofOf(ctx, files[i:i+1], challenge))
	}
	return has
}
