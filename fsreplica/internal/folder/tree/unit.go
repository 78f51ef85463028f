package tree

import (
	"slices"
	"strings"
	"sync"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// cachedManifests is how many are kept decoded. A sync goes through one unit after another.
const cachedManifests = 3

type manifestCache struct {
	mu     sync.Mutex
	recent []cachedManifest
}

type cachedManifest struct {
	edition  uint64
	manifest unit.Manifest
}

func (c *manifestCache) get(edition uint64, load func() unit.Manifest) unit.Manifest {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.IndexFunc(c.recent, func(m cachedManifest) bool { return m.edition == edition }); i >= 0 {
		return c.recent[i].manifest
	}
	c.recent = append([]cachedManifest{{edition, load()}}, c.recent[:min(len(c.recent), cachedManifests-1)]...)
	return c.recent[0].manifest
}

// Rest forgets what is only kept for speed.
func (t *Tree) Rest() {
	t.manifests.mu.Lock()
	defer t.manifests.mu.Unlock()
	t.manifests.recent = nil
}

// Manifest returns that of the unit which is recorded at row. It is empty if there is none.
func (t *Tree) Manifest(tx *catalog.Tx, row reconcile.Row) unit.Manifest {
	if row.Record.Edition == 0 {
		return nil
	}
	return t.manifests.get(row.Record.Edition, func() unit.Manifest {
		m, err := unit.Load(tx.Manifest(row.Path))
		if err != nil {
			return nil // every entry is then read again
		}
		return m
	})
}

// SetUnit records a unit with its manifest.
func (t *Tree) SetUnit(tx *catalog.Tx, path item.Path, record reconcile.Record, m unit.Manifest) {
	tx.SetRecord(path, record)
	tx.SetManifest(path, m.Stored())
	t.manifests.get(tx.Get(path).Record.Edition, func() unit.Manifest { return m })
}

// UnitsOf returns the rows that record a unit for the item at path: its own, and its conflict copies.
// One that has something to hide is not among them.
func UnitsOf(tx *catalog.Tx, path item.Path) (units []reconcile.Row) {
	own := tx.Get(path)
	units = append(units, own)
	for _, name := range own.Copies {
		units = append(units, tx.Get(path.Sibling(name)))
	}
	return slices.DeleteFunc(units, func(row reconcile.Row) bool {
		return row.Record.Edition == 0 || !row.Record.Present() || row.Ignored != reconcile.ByNobody || row.Trouble.Code == reason.PartlyIgnored
	})
}

// SharedManifest returns a manifest for an identity of the unit at path: as it is on disk, or failing
// that, as history has it. It returns nil if there is none.
func (t *Tree) SharedManifest(tx *catalog.Tx, path item.Path, identity item.Hash) (shared []byte, onDisk bool) {
	for _, row := range UnitsOf(tx, path) {
		if m := t.Manifest(tx, row); row.Record.Hash == identity && !m.Find(item.Root).Lacks {
			return m.Shared(), !row.Record.Damaged
		}
	}
	return t.History.Manifest(tx, identity), false
}

// EntryHolders is Holders for a path inside a unit.
func (t *Tree) EntryHolders(tx *catalog.Tx, path item.Path, hash item.Hash) (holders []Holder) {
	top := reconcile.Whole(tx, path)
	if top == path {
		return nil
	}
	for _, row := range UnitsOf(tx, top) {
		if e := t.Manifest(tx, row).Find(path[len(top)+1:]); servesAs(e, hash) {
			holders = append(holders, holderIn(row, e))
		}
	}
	return holders
}

func holderIn(row reconcile.Row, e unit.Entry) Holder {
	return Holder{unit.Within(row.Path, e.Path), e.Record, row.Record.Repository && strings.Contains("/"+string(e.Path), "/objects/")}
}

func servesAs(e unit.Entry, hash item.Hash) bool {
	return e.Record.Content == item.Content{Kind: item.File, Hash: hash} && !e.Record.Damaged && !e.Stays
}

// FindInUnits fills in, for each hash in holders, a file of the units at path that has it.
func (t *Tree) FindInUnits(tx *catalog.Tx, path item.Path, holders map[item.Hash][]Holder) {
	for _, row := range UnitsOf(tx, path) {
		for _, e := range t.Manifest(tx, row) {
			if found, wanted := holders[e.Record.Hash]; wanted && len(found) < 2 && servesAs(e, e.Record.Hash) {
				holders[e.Record.Hash] = append(found, holderIn(row, e))
			}
		}
	}
}

// IsRepository reports whether the directory name of parent is laid out as git's own.
func IsRepository(parent *disk.Dir, name string) bool {
	dir, err := parent.Open(name)
	if err != nil {
		return name == unit.GitName // it is not synced file by file for want of a look
	}
	defer dir.Close()
	return unit.IsRepository(func(name string) item.Kind {
		stat, _ := dir.Stat(name)
		return KindOf(stat)
	})
}

// UnitRules reads the rules that say which directories are units.
func (t *Tree) UnitRules() (unit.Rules, error) {
	content, err := readRules(t.Root, item.Root, unit.RulesName)
	if err != nil {
		return unit.Rules{}, err
	}
	return unit.NewRules(content)
}
