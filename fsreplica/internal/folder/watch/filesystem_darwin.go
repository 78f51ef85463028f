package watch

import (
	"strings"

	"golang.org/x/sys/unix"
)

func checkFilesystem(dir string) error {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil {
		return err
	}
	kind := unix.ByteSliceToString(stat.Fstypename[:])
	if stat.Flags&unix.MNT_LOCAL == 0 || strings.Contains(kind, "fuse") {
		return silentFilesystem(kind)
	}
	return nil
}
