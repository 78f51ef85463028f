//go:build !linux

package watch

import (
	"os"
	"syscall"
)

// eventsAreOrdered says that all watches share one queue, as Barrier needs.
const eventsAreOrdered = false

// identify fails unless dir is a directory, and no symlink to one. Only inotify
// shares a watch between names, so no identity is needed here.
func identify(dir string) (identity, error) {
	info, err := os.Lstat(dir)
	if err == nil && !info.IsDir() {
		err = syscall.ENOTDIR
	}
	return identity{}, err
}
