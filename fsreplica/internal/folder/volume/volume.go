// Package volume answers everything about the filesystems that a folder lies on: what each can hold,
// whether it is here, and where contents are staged for it. The folder's own disk is the volume at
// the root. Any other is mounted inside the folder, and is called an inner volume.
package volume

import (
	"slices"
	"sync"
	"sync/atomic"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

// inner is a mounted filesystem, which may hold more or less than the root's.
type inner struct {
	path          item.Path
	device, inode uint64
	traits        disk.Traits
}

// Set is a folder's volumes, as far as scans have met them. It is safe for concurrent use.
type Set struct {
	Root *disk.Dir
	Own  disk.Traits // of the volume at the root

	// The list is replaced, never changed, so reading needs no lock.
	writing sync.Mutex
	list    atomic.Pointer[[]inner]
}

func (s *Set) all() []inner {
	if list := s.list.Load(); list != nil {
		return *list
	}
	return nil
}

// Place says which volume a directory was seen on.
type Place struct {
	Top    item.Path // of the volume
	device uint64
}

// Enter returns the place of the directory at path, which stat describes, given that of its parent.
// A volume that is new is tried out.
func (s *Set) Enter(outer Place, parent *disk.Dir, path item.Path, stat disk.Stat) Place {
	foreign := stat.Device != outer.device
	known := slices.ContainsFunc(s.all(), func(v inner) bool { return v.path == path })
	if foreign {
		s.probe(path, stat)
	} else if known {
		s.replace(path)
	}
	if foreign || parent.IsMountPoint(path.Name()) {
		return Place{path, stat.Device}
	}
	return outer
}

// Confirm reports whether the directory at path, which self describes, is still on the volume that
// its parent showed, and brings place up to date.
func (s *Set) Confirm(place *Place, path item.Path, self disk.Stat) bool {
	// A device does not show a bind mount, and changes when an automounter is woken.
	if place.Top != item.Root && !s.Here(place.Top) || place.Top == item.Root && path != item.Root && self.Device != place.device {
		return false
	}
	place.device = self.Device
	return true
}

func (s *Set) probe(path item.Path, stat disk.Stat) {
	if slices.ContainsFunc(s.all(), func(v inner) bool { return v.path == path && v.device == stat.Device && v.inode == stat.Inode }) {
		return
	}
	dir, err := s.Root.Walk(string(path))
	if err != nil {
		return // nor can anything in it be reached
	}
	defer dir.Close()
	s.replace(path, inner{path, stat.Device, stat.Inode, disk.ProbeBeside(dir, item.TempPrefix+"probe")})
}

func (s *Set) replace(path item.Path, with ...inner) {
	s.writing.Lock()
	defer s.writing.Unlock()
	// The newest comes first, since device numbers are reused.
	list := slices.Concat(with, slices.DeleteFunc(slices.Clone(s.all()), func(old inner) bool { return old.path == path }))
	s.list.Store(&list)
}

// Here reports whether an inner volume has its top at path now.
func (s *Set) Here(path item.Path) bool {
	parent, err := s.Root.Walk(string(path.Dir()))
	if err != nil {
		return false
	}
	defer parent.Close()
	outer, _ := parent.Self()
	top, _ := parent.Stat(path.Name())
	return top.Kind == disk.Directory && (top.Device != outer.Device || parent.IsMountPoint(path.Name()))
}

// Bare reports whether a directory is empty, as a mount point without its disk is, or may be.
func Bare(parent *disk.Dir, name string) bool {
	dir, err := parent.Open(name)
	if err != nil {
		return true
	}
	defer dir.Close()
	names, _ := dir.Names()
	return len(names) == 0
}

// TraitsAt returns the traits of the volume that holds the entries of dir.
func (s *Set) TraitsAt(dir item.Path) disk.Traits {
	nearest := inner{traits: s.Own}
	for _, v := range s.all() {
		if len(v.path) > len(nearest.path) && dir.Within(v.path) {
			nearest = v
		}
	}
	return nearest.traits
}

// TraitsOf returns the traits of the volume that holds the entry which stat describes.
func (s *Set) TraitsOf(stat disk.Stat) disk.Traits {
	for _, v := range s.all() {
		if v.device == stat.Device {
			return v.traits
		}
	}
	return s.Own
}
