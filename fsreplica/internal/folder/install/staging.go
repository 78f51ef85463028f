package install

import (
	"errors"
	"strconv"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/store"
)

const (
	stagingPath = item.MetaDir + "/staging"
	partialName = "partial"
	// Each stream stages in a directory of its own, since creating a file locks its directory.
	lanes = 4
	// A download that nothing has resumed for this long is given up.
	partialAge = 7 * 24 * time.Hour
)

// staging holds contents on their way into the tree, and entries on their way out.
type staging struct {
	lanes   [lanes]*disk.Dir
	partial *disk.Dir // big files by hash, kept across failures
}

// slot is a step's place outside the tree. The new entry waits under name. The old one is swapped
// with it, or moved to outName.
type slot struct {
	dir    *disk.Dir // nil once it may serve another step
	lane   int
	name   string
	stored bool         // the entry waits in the store instead
	reused bool         // its content was on this disk already
	past   catalog.Past // its entry in history, if it is stored
	stat   disk.Stat    // of the staged file
}

func (s slot) outName() string { return s.name + ".out" }

func (s slot) draftName() string { return s.name + ".new" }

func (s slot) dirPath() string {
	if s.stored {
		return store.Path
	}
	return stagingPath + "/" + strconv.Itoa(s.lane)
}

func (s slot) path() string { return s.dirPath() + "/" + s.name }

// beside returns the slot's stand-in in dir, for a target on another filesystem.
func (s slot) beside(dir *disk.Dir) slot { return slot{dir: dir, name: item.TempPrefix + s.name} }

func (in *Installer) newSlot(lane int) slot {
	return slot{dir: in.staging.lanes[lane], lane: lane, name: strconv.FormatUint(in.slots.Add(1), 10)}
}

// StagingPaths lists the directories that Open opens, from the folder's root.
func StagingPaths() []string {
	paths := []string{stagingPath + "/" + partialName}
	for lane := range lanes {
		paths = append(paths, slot{lane: lane}.dirPath())
	}
	return paths
}

// Open prepares the staging area inside meta, settles what a crash left, and clears the rest away.
func (in *Installer) Open(meta *disk.Dir) error {
	top, err := meta.Ensure("staging")
	if err != nil {
		return err
	}
	defer top.Close()
	for lane := range in.staging.lanes {
		if in.staging.lanes[lane], err = top.Ensure(strconv.Itoa(lane)); err != nil {
			return err
		}
	}
	if in.staging.partial, err = top.Ensure(partialName); err != nil {
		return err
	}
	if err := in.Settle(); err != nil {
		return err
	}
	for _, dir := range in.staging.lanes {
		err = errors.Join(err, in.empty(dir))
	}
	return err
}

// empty clears a lane. If the catalog was lost with its intents, some of the files may be ones that
// an install displaced, so those go to the store.
func (in *Installer) empty(lane *disk.Dir) error {
	names, err := lane.Names()
	if err != nil || len(names) == 0 {
		return err
	}
	meta, err := in.Tree.Catalog.Meta()
	for _, name := range names {
		if meta.Joining && len(meta.DBVV) == 0 {
			if _, err := in.salvage(lane, name, ""); err == nil {
				continue
			}
		}
		err = errors.Join(err, lane.Remove(name))
	}
	return err
}

// DropPartials removes unfinished downloads: all of them, or only stale ones.
func (in *Installer) DropPartials(all bool) {
	in.claims.idle(func() {
		names, _ := in.staging.partial.Names()
		for _, name := range names {
			if stat, err := in.staging.partial.Stat(name); err == nil && (all || time.Since(time.Unix(0, stat.MTime)) > partialAge) {
				_ = in.staging.partial.Remove(name) // it is only space, and is tried again
			}
		}
	})
}

// Close lets go of the staging area.
func (in *Installer) Close() {
	for _, dir := range append(in.staging.lanes[:], in.staging.partial) {
		if dir != nil {
			dir.Close()
		}
	}
}
