package tree

import (
	"slices"
	"sync"
	"sync/atomic"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

// mount is another disk inside the folder, which may hold more or less than the root's.
type mount struct {
	path          item.Path
	device, inode uint64
	traits        disk.Traits
}

// mounts are those that scans have met. The list is replaced, never changed, so reading needs no lock.
type mounts struct {
	writing sync.Mutex
	list    atomic.Pointer[[]mount]
}

func (m *mounts) all() []mount {
	if list := m.list.Load(); list != nil {
		return *list
	}
	return nil
}

// NoteMount tries out the disk at path, whose top stat describes, unless it is known.
func (t *Tree) NoteMount(path item.Path, stat disk.Stat) {
	found := mount{path: path, device: stat.Device, inode: stat.Inode}
	if slices.ContainsFunc(t.mounts.all(), func(m mount) bool { m.traits = found.traits; return m == found }) {
		return
	}
	dir, err := t.Root.Walk(string(path))
	if err != nil {
		return // nor can anything in it be reached
	}
	defer dir.Close()
	found.traits = disk.ProbeBeside(dir, item.TempPrefix+"probe")
	t.mounts.replace(path, found)
}

// ForgetMount notes that path is on the same disk as its directory.
func (t *Tree) ForgetMount(path item.Path) { t.mounts.replace(path) }

// Mounted reports whether a disk is mounted at path now.
func (t *Tree) Mounted(path item.Path) bool {
	parent, err := t.Root.Walk(string(path.Dir()))
	if err != nil {
		return false
	}
	defer parent.Close()
	outer, _ := parent.Self()
	inner, _ := parent.Stat(path.Name())
	return inner.Kind == disk.Directory && (inner.Device != outer.Device || parent.IsMountPoint(path.Name()))
}

func (m *mounts) replace(path item.Path, with ...mount) {
	m.writing.Lock()
	defer m.writing.Unlock()
	// The newest comes first, since device numbers are reused.
	list := slices.Concat(with, slices.DeleteFunc(slices.Clone(m.all()), func(old mount) bool { return old.path == path }))
	m.list.Store(&list)
}

// TraitsAt returns the traits of the disk that holds the entries of dir.
func (t *Tree) TraitsAt(dir item.Path) disk.Traits {
	nearest := mount{traits: t.Traits}
	for _, m := range t.mounts.all() {
		if len(m.path) > len(nearest.path) && dir.Within(m.path) {
			nearest = m
		}
	}
	return nearest.traits
}

// TraitsOf returns the traits of the disk that holds the entry which stat describes.
func (t *Tree) TraitsOf(stat disk.Stat) disk.Traits {
	for _, m := range t.mounts.all() {
		if m.device == stat.Device {
			return m.traits
		}
	}
	return t.Traits
}
