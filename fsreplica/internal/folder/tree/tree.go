// Package tree reads the working tree: what is at a path, whether it is still what was recorded,
// which rules apply to it, and where a content can be found.
package tree

import (
	"errors"
	"io/fs"
	"sync/atomic"

	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/roster"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
)

// Tree is an open working tree, with the catalog that describes it.
type Tree struct {
	Root    *disk.Dir
	Scratch *disk.Dir
	Volumes volume.Set
	Catalog *catalog.Catalog
	History history.History

	// Roster returns the members as of the last turn.
	Roster func() *roster.Roster

	settings  atomic.Pointer[Settings]
	manifests manifestCache
}

// Settings returns the settings in force.
func (t *Tree) Settings() *Settings { return t.settings.Load() }

// Configure puts settings in force.
func (t *Tree) Configure(s *Settings) { t.settings.Store(s) }

// Missing reports whether err proves that a path does not exist.
func Missing(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, disk.ErrNotDir)
}

// Cursor holds the directory that was last used, since paths mostly come in order. It is for one
// goroutine and a short while.
type Cursor struct {
	root *disk.Dir
	path item.Path
	dir  *disk.Dir
}

// Cursor returns a Cursor, which must be closed.
func (t *Tree) Cursor() *Cursor { return &Cursor{root: t.Root} }

// Parent opens the directory that holds path. The handle is valid until the next call.
func (c *Cursor) Parent(path item.Path) (*disk.Dir, error) {
	if c.dir != nil && c.path == path.Dir() {
		return c.dir, nil
	}
	c.Close()
	dir, err := c.root.Walk(string(path.Dir()))
	if err != nil {
		return nil, err
	}
	c.path, c.dir = path.Dir(), dir
	return dir, nil
}

// Stat describes path. One whose directory is missing is absent.
func (c *Cursor) Stat(path item.Path) (disk.Stat, error) {
	dir, err := c.Parent(path)
	if Missing(err) {
		return disk.Stat{}, nil
	} else if err != nil {
		return disk.Stat{}, err
	}
	return dir.Stat(path.Name())
}

// Close lets go of the directory. The Cursor can still be used.
func (c *Cursor) Close() {
	if c.dir != nil {
		c.dir.Close()
		c.dir = nil
	}
}
