//go:build !linux

package disk

// IsMountPoint has nothing to add here: every mount shows in the Device of its Stat.
func (d *Dir) IsMountPoint(string) bool { return false }
