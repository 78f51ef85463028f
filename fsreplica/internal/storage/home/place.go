package home

import (
	"fmt"
	"path/filepath"

	"episync/fsreplica/internal/storage/disk"
	"episync/wire"
)

// Place is where a replica was last opened.
type Place struct {
	Where    string        `cbor:"1,keyasint"`
	Instance wire.Instance `cbor:"2,keyasint"`
	Traits   disk.Traits   `cbor:"3,keyasint"`
}

// Place returns the file that holds the Place.
func (h Home) Place() *File[Place] { return NewFile[Place](h, "place", true) }

// Where tells a home, which is open as dir, from any copy of it. The key's ctime gives away a
// backup that was restored onto the same inodes.
func (h Home) Where(dir *disk.Dir, traits disk.Traits) (string, error) {
	if !traits.StableInodes {
		path, err := filepath.EvalSymlinks(string(h))
		return disk.MachineID() + " " + path, err
	}
	self, err := dir.Self()
	if err != nil {
		return "", err
	}
	key, err := dir.Stat(keyName)
	return fmt.Sprint(disk.MachineID(), " ", self.Inode, key.Inode, key.CTime), err
}
