package local

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/scan"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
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
	if err := h.CheckOwner(); err != nil {
		return nil, err
	}
	if h.Hide() {
		e.Notify(event.Event{
			Kind: event.Warned, Text: fmt.Sprintf("git has the key of %q, and whoever gets that is a member", h.Folder()),
			Hint: "run `git rm -r --cached " + item.MetaDir + "` there; if it has been pushed, have this replica leave the folder and join again",
		})
	}
	r := &Replica{Edges: e, Home: h, Told: h.Told(), tree: &tree.Tree{}}
	r.Edges.Notify = r.Activity.Sharing(e.Notify)
	r.turn.held, r.turn.replica = make(chan struct{}, 1), r
	r.stale, r.spoil = context.WithCancelCause(context.Background())
	r.Group = newGroup(r, member)
	r.tree.Roster = r.Group.Roster
	r.Scanner = &Scanner{replica: r, walking: make(chan struct{}, 1), scanner: scan.Scanner{Tree: r.tree}}
	r.Installer = &Installer{r: r, inner: install.Installer{Tree: r.tree, Turn: r.inTurn, Author: r.author, Now: e.Now, Trace: e.Trace}}
	r.Contents = &Contents{r: r, evicting: map[item.Path]int{}}
	r.Conflicts = Conflicts{r, home.NewFile[census](h, "conflicts", false)}
	r.Items, r.Restorer, r.Survey = Items{r}, Restorer{r}, Survey{r}
	if err := inOrder(r.configure, func() error { return openCatalog(r) }, func() error { return openTree(r) }, func() error { return resume(r) }); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func openCatalog(r *Replica) (err error) {
	dir := string(r.Home)
	r.catalog, err = catalog.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		if err := NewCatalog(r.Home, true); err != nil {
			return err
		}
		r.rebuilt.Store(true)
		r.Edges.Notify(event.Event{Kind: event.Warned, Text: fmt.Sprintf("the catalog of %q was missing or damaged, and is being rebuilt", r.Home.Folder()),
			Hint: "no file is deleted by this; `episync sync` finishes it, and refills what this disk lacks"})
		r.catalog, err = catalog.Open(dir)
	}
	r.tree.Catalog = r.catalog
	if err != nil || !r.catalog.Outdated() {
		return err
	}
	if err := upgrade(r); err != nil {
		return fmt.Errorf("upgrade %q to format %d: %w", r.Home.Folder(), catalog.Format, err)
	}
	return nil
}

// upgrade brings a replica of format 1 up to date. History follows by itself, as after a rebuild.
func upgrade(r *Replica) error {
	// A replica that is met by its path, or is on a FAT disk, may be on a stick that travels. The warning
	// comes first, so that no crash can lose it.
	var place home.Place
	r.Home.Place().Read(func(p home.Place) { place = p })
	if r.Edges.Visited || !place.Traits.StableInodes || !strings.HasPrefix(place.Where, disk.MachineID()) {
		r.Edges.Notify(event.Event{
			Kind: event.Warned, Hint: "an older episync refuses to open it, and changes nothing; over the network, old and new still sync",
			Text: fmt.Sprintf("%q now gets format %d, so other machines that use its disk must upgrade episync too", r.Home.Folder(), catalog.Format),
		})
		r.Edges.Flush()
	}
	trace := func(step string) func() error { return func() error { return r.Edges.Trace("upgrade: " + step) } }
	return inOrder(trace("begun"), r.catalog.Upgrade, trace("catalog"))
}

// NewCatalog gives h an empty catalog, in place of any other.
func NewCatalog(h home.Home, joining bool) error {
	if err := protocol.DiscardJournal(string(h)); err != nil {
		return err
	}
	_, used := os.Stat(h.Path(history.DirName))
	if err := catalog.Create(string(h), catalog.Meta{Joining: joining, Unindexed: used == nil}); err != nil {
		return err
	}
	return home.SyncDir(string(h))
}

func openTree(r *Replica) (err error) {
	t := r.tree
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
	t.History.Scratch = t.Scratch
	if t.History.Dir, err = r.meta.Ensure(history.DirName); err != nil {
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

// resume finishes what was cut short, and closes the origin if the replica is not where it was.
func resume(r *Replica) (err error) {
	file := r.Home.Place()
	var was, now home.Place
	file.Read(func(p home.Place) { was = p })
	if now.Traits, err = disk.Probe(r.tree.Scratch); err != nil {
		if was.Where == "" {
			return fmt.Errorf("try out the disk of %q: %w", r.Home.Folder(), err)
		}
		now.Traits = was.Traits // a full disk can still be read
	}
	r.tree.Volumes.Root, r.tree.Volumes.Own = r.tree.Root, now.Traits
	if now.Where, err = r.Home.Where(r.meta, now.Traits); err != nil {
		return err
	}
	if err := r.puller().RollForward(); err != nil {
		return err
	}
	if err := r.Installer.inner.Open(r.meta); err != nil {
		return err
	}
	if err := r.tree.History.Reindex(r.catalog); err != nil {
		return err
	}
	for _, dir := range append(volume.StagingPaths(), history.Path, item.MetaDir+"/"+scratchName) {
		if err := r.anchor(filepath.Join(r.Home.Folder(), dir)); err != nil {
			return err
		}
	}
	if now.Instance = was.Instance; now.Where != was.Where {
		now.Instance = wire.Instance{Born: max(r.Edges.Now().UnixNano(), was.Instance.Born+1), ID: r.Edges.Rand.Uint64()}
		if err := r.catalog.Update(func(tx *catalog.Tx) error { protocol.CloseOrigin(tx, r.author()); return nil }); err != nil {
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
	r.Installer.inner.Close()
	for _, dir := range []*disk.Dir{r.tree.History.Dir, r.tree.Scratch, r.meta, r.tree.Root} {
		if dir != nil {
			dir.Close()
		}
	}
	if r.catalog == nil {
		return nil
	}
	return r.catalog.Close()
}
