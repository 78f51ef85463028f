// Package control lets one process own a replica, and others reach that
// process through a local socket that only its user can open.
package control

import (
	"fmt"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Lock is the sole right to a replica. It ends with the process at the latest.
type Lock struct{ file *flock.Flock }

// TryLock takes the replica's lock without waiting. It returns nil, nil if the
// lock is held, even by this process.
func TryLock(metaDir string) (*Lock, error) {
	file := flock.New(filepath.Join(metaDir, "lock"))
	taken, err := file.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock %q: %w", metaDir, err)
	}
	if !taken {
		return nil, nil
	}
	return &Lock{file}, nil
}

// Release is idempotent. The file stays: removing it would let two processes
// each lock a different one.
func (l *Lock) Release() error { return l.file.Unlock() }
