package scan

import (
	"slices"
	"sync"

	"episync/fsreplica/internal/rules/item"
)

// Found is a set of directories that scans have come upon. It is safe for concurrent use.
type Found struct{ paths sync.Map }

func (f *Found) add(path item.Path) { f.paths.Store(path, nil) }

// List returns them in order.
func (f *Found) List() (paths []item.Path) {
	for path := range f.paths.Range {
		paths = append(paths, path.(item.Path))
	}
	slices.Sort(paths)
	return paths
}

// forget drops those that a scan of paths will find again, if they are still there.
func (f *Found) forget(paths []item.Path) {
	scope := item.ScopeOf(paths)
	for path := range f.paths.Range {
		if scope.Covers(path.(item.Path)) {
			f.paths.Delete(path)
		}
	}
}
