package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/scan"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
	"episync/fsreplica/internal/storage/store"
	"episync/fsreplica/internal/storage/timetable"
	"episync/wire"
)

// scratchName is the directory whose entries last no longer than the process.
const scratchName = "scratch"

// Open opens the replica in h, and mends what a crash, a copy or a restore has left.
func Open(h home.Home, e edges.Edges) (*Replica, error) {
	member, err := h.Member()
	if err != nil {
		return nil, err
	}
	if !member.Admitted() {
		return nil, problem.New(problem.Usage, "run the same `episync join` again", "the join of %q was cut short before it was admitted", h.Folder())
	}
	r := &Replica{Edges: e, Home: h, Tree: &tree.Tree{Store: &store.Store{}}, Told: h.Told(), turn: make(chan struct{}, 1)}
	r.stale, r.spoil = context.WithCancelCause(context.Background())
	r.Scanner = &Scanner{replica: r, scanner: scan.Scanner{Tree: r.Tree}}
	r.Installer = &install.Installer{Tree: r.Tree, Turn: r.Turn, Now: e.Now, Trace: e.Trace}
	r.Group = newGroup(r, member)
	for _, step := range []func() error{r.configure, r.openCatalog, r.openTree, r.recover} {
		if err := step(); err != nil {
			r.Close()
			return nil, err
		}
	}
	return r, nil
}

func (r *Replica) openCatalog() (err error) {
	dir := string(r.Home)
	if r.Catalog, err = catalog.Open(dir); errors.Is(err, fs.ErrNotExist) {
		if err = NewCatalog(r.Home, true); err == nil {
			r.Rebuilt.Store(true)
			r.Notify(api.Event{Kind: api.Warned, Text: fmt.Sprintf("the catalog of %q was missing or damaged, and is being rebuilt", r.Home.Folder()),
				Hint: "no file is deleted by this; `episync sync` finishes it, and refills what this disk lacks"})
			r.Catalog, err = catalog.Open(dir)
		}
	}
	r.Tree.Catalog = r.Catalog
	return err
}

// NewCatalog gives h an empty catalog, in place of any other.
func NewCatalog(h home.Home, joining bool) error {
	if err := protocol.DiscardJournal(string(h)); err != nil {
		return err
	}
	if err := catalog.Create(string(h), catalog.Meta{Joining: joining}); err != nil {
		return err
	}
	return home.SyncDir(string(h))
}

func (r *Replica) openTree() (err error) {
	t := r.Tree
	if t.Root, err = disk.OpenRoot(r.Home.Folder()); err != nil {
		return fmt.Errorf("open %q: %w", r.Home.Folder(), err)
	}
	if r.meta, err = t.Root.Open(item.MetaDir); err != nil {
		return fmt.Errorf("open %q: %w", r.Home, err)
	}
	if err := r.anchor(string(r.Home)); err != nil {
		return err
	}
	leftovers, _ := os.ReadDir(r.Home.Path(scratchName))
	for _, entry := range leftovers {
		_ = os.RemoveAll(filepath.Join(r.Home.Path(scratchName), entry.Name())) // it is only space, and is tried again
	}
	if t.Scratch, err = r.meta.Ensure(scratchName); err != nil {
		return fmt.Errorf("prepare %q: %w", r.Home, err)
	}
	t.Store.Scratch = t.Scratch
	if t.Store.Dir, err = r.meta.Ensure(item.Path(store.Path).Name()); err != nil {
		return fmt.Errorf("prepare %q: %w", r.Home, err)
	}
	return nil
}

// anchor notes a directory that is held open, and is of no use once its path leads elsewhere.
func (r *Replica) anchor(path string) error {
	info, err := os.Stat(path)
	r.anchors = append(r.anchors, anchor{path, info})
	return err
}

type anchor struct {
	path string
	info fs.FileInfo
}

// recover finishes what was cut short, and closes the origin if the replica is not where it was.
func (r *Replica) recover() (err error) {
	file := r.Home.Place()
	var was, now home.Place
	file.Read(func(p home.Place) { was = p })
	if now.Traits, err = disk.Probe(r.Tree.Scratch); err != nil {
		if was.Where == "" {
			return fmt.Errorf("try out the disk of %q: %w", r.Home.Folder(), err)
		}
		now.Traits = was.Traits // a full disk can still be read
	}
	r.Tree.Traits = now.Traits
	if now.Where, err = r.Home.Where(r.meta, now.Traits); err != nil {
		return err
	}
	if err := r.Puller().RollForward(); err != nil {
		return err
	}
	if err := r.Installer.Open(r.meta); err != nil {
		return err
	}
	for _, dir := range append(install.StagingPaths(), store.Path, item.MetaDir+"/"+scratchName) {
		if err := r.anchor(filepath.Join(r.Home.Folder(), dir)); err != nil {
			return err
		}
	}
	if now.Instance = was.Instance; now.Where != was.Where {
		now.Instance = wire.Instance{Born: max(r.Now().UnixNano(), was.Instance.Born+1), ID: r.Rand.Uint64()}
		if err := r.Catalog.Update(func(tx *catalog.Tx) error { protocol.CloseOrigin(tx, r.Author()); return nil }); err != nil {
			return err
		}
	}
	if err := file.Change(func(p *home.Place) { *p = now }); err != nil {
		return err
	}
	r.Group.instance = now.Instance
	r.Table = timetable.Open(r.Home, r.Group.Key, now.Instance)
	return r.Group.load()
}

// Close lets go of the replica. Nothing else may be using it.
func (r *Replica) Close() error {
	if r.Table != nil && r.stale.Err() == nil {
		r.Table.Close() // else the home's path may lead to another's files
	}
	r.spoil(ErrStale)
	r.Scanner.unwatch()
	r.Installer.Close()
	for _, dir := range []*disk.Dir{r.Tree.Store.Dir, r.Tree.Scratch, r.meta, r.Tree.Root} {
		if dir != nil {
			dir.Close()
		}
	}
	if r.Catalog == nil {
		return nil
	}
	return r.Catalog.Close()
}
