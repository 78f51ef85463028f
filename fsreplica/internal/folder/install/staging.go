package install

import (
	"errors"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

// A download that nothing has resumed for this long is given up.
const partialAge = 7 * 24 * time.Hour

// Open prepares the staging area inside meta, recovers from a crash, and clears the rest away.
func (in *Installer) Open(meta *disk.Dir) error {
	err := in.staging.Open(meta)
	if err == nil {
		err = in.recoverIntents()
	}
	if err != nil {
		return err
	}
	for _, lane := range in.staging.Lanes {
		err = errors.Join(err, in.empty(lane))
	}
	return err
}

// empty clears a lane. If the catalog was lost with its intents, some of the files may be ones that
// an install displaced, so those go to history, which is about to be indexed.
func (in *Installer) empty(lane *disk.Dir) error {
	names, err := lane.Names()
	if err != nil || len(names) == 0 {
		return err
	}
	meta, err := in.Tree.Catalog.Meta()
	for _, name := range names {
		if meta.Unindexed && meta.Joining {
			if _, err := in.salvage(lane, name, item.Root); err == nil {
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
		partial := in.staging.Partial
		names, _ := partial.Names()
		for _, name := range names {
			if stat, err := partial.Stat(name); err == nil && (all || time.Since(time.Unix(0, stat.MTime)) > partialAge) {
				_ = partial.Remove(name) // it is only space, and is tried again
			}
		}
	})
}

// Close lets go of the staging area.
func (in *Installer) Close() { in.staging.Close() }
