package volume

import (
	"strconv"
	"sync/atomic"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

const (
	stagingName = "staging"
	stagingPath = item.MetaDir + "/" + stagingName
	partialName = "partial"
	// Lanes is the number of streams that can stage at once. Each has a directory of its own, since
	// creating a file locks its directory.
	Lanes = 4
)

// Staging holds contents on their way into the folder, and entries on their way out. It lies on the
// root's volume.
type Staging struct {
	Lanes   [Lanes]*disk.Dir
	Partial *disk.Dir // big downloads by hash, kept across failures
	slots   atomic.Uint64
}

// Open opens the staging area inside the replica's own directory, making it if need be.
func (s *Staging) Open(meta *disk.Dir) error {
	top, err := meta.Ensure(stagingName)
	if err != nil {
		return err
	}
	defer top.Close()
	for lane := range s.Lanes {
		if s.Lanes[lane], err = top.Ensure(strconv.Itoa(lane)); err != nil {
			return err
		}
	}
	if s.Partial, err = top.Ensure(partialName); err != nil {
		return err
	}
	// A staged file gets its group and ACL from its own place, and not from the top of the folder.
	for _, dir := range append(s.Lanes[:], s.Partial) {
		dir.Disinherit()
	}
	return nil
}

// Close lets go of whatever Open opened.
func (s *Staging) Close() {
	for _, dir := range append(s.Lanes[:], s.Partial) {
		if dir != nil {
			dir.Close()
		}
	}
}

// StagingPaths lists the directories that Open opens, from the folder's root.
func StagingPaths() []string {
	paths := []string{stagingPath + "/" + partialName}
	for lane := range Lanes {
		paths = append(paths, Slot{Lane: lane}.DirPath())
	}
	return paths
}

// NewSlot returns a slot that nothing uses.
func (s *Staging) NewSlot(lane int) Slot {
	return Slot{Dir: s.Lanes[lane], Lane: lane, Name: strconv.FormatUint(s.slots.Add(1), 10)}
}

// Slot is a step's place outside the tree. The new entry waits under Name. The old one is swapped
// with it, or moved to OutName. The zero Slot is none.
type Slot struct {
	Dir  *disk.Dir // nil once it may serve another step
	Lane int
	Name string
	Stat disk.Stat // of the staged file
}

// OutName is where the old entry goes if it cannot be swapped.
func (s Slot) OutName() string { return s.Name + ".out" }

// DraftName is where a stand-in is written, until it is whole.
func (s Slot) DraftName() string { return s.Name + ".new" }

// DirPath returns the path of the slot's lane, from the folder's root.
func (s Slot) DirPath() string { return stagingPath + "/" + strconv.Itoa(s.Lane) }

// Path returns the path of the staged file, from the folder's root.
func (s Slot) Path() string { return s.DirPath() + "/" + s.Name }

// Beside returns the slot's stand-in in dir. No rename leads to an inner volume, so that stages
// beside the target.
func (s Slot) Beside(dir *disk.Dir) Slot { return Slot{Dir: dir, Name: item.TempPrefix + s.Name} }

// Clear removes the staged entry. If that fails, it goes when the replica is next opened.
func (s Slot) Clear() {
	if s.Dir != nil {
		_ = s.Dir.Remove(s.Name)
	}
}
