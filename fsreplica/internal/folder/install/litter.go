package install

import (
	"slices"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// clearLitter takes to history the litter in the directory that a task removes, if that is all it holds.
// A swap file can have the only copy of an edit, and one that is open stays.
func (r *run) clearLitter(parent *disk.Dir, t *task) {
	dir, err := parent.Open(t.Path.Name())
	if err != nil {
		return
	}
	defer dir.Close()
	names, _ := dir.Names()
	stays := func(name string) bool {
		stat, _ := dir.Stat(name)
		if !ignore.IsLitterFile(name) || stat.Kind != disk.File && stat.Kind != disk.Link {
			return true
		}
		guard, inUse := dir.Guard(name)
		guard.Close()
		return inUse != nil
	}
	if slices.ContainsFunc(names, stays) {
		return
	}
	for _, name := range names {
		if past, err := r.in.salvage(dir, name, t.Path.Join(name)); err == nil {
			past.Cause, past.By = catalog.Removed, t.By
			t.cleared = append(t.cleared, past)
		}
	}
}
