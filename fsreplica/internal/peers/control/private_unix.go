//go:build unix

package control

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// identify names a directory in a way that survives a move, but not a copy.
func identify(dir string) (string, error) {
	info, err := os.Stat(dir)
	if err != nil {
		return "", err
	}
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("%d:%d", stat.Dev, stat.Ino), nil
}

// makePrivateDir fails if dir exists, or if its disk ignores permissions.
func makePrivateDir(dir string) error {
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	if !trusted(dir, dir) {
		os.Remove(dir)
		return fmt.Errorf("the disk cannot keep %q private", dir)
	}
	return nil
}

// trusted reports whether dir is closed to all but its owner, who is this user
// or the owner of metaDir.
func trusted(dir, metaDir string) bool {
	info, err := os.Lstat(dir)
	if err != nil || !info.IsDir() || info.Mode().Perm()&0o077 != 0 {
		return false
	}
	owner := info.Sys().(*syscall.Stat_t).Uid
	if owner == uint32(os.Geteuid()) {
		return true
	}
	meta, err := os.Stat(metaDir)
	return err == nil && meta.Sys().(*syscall.Stat_t).Uid == owner
}

// tempDirs lists absolute paths, best first: TMPDIR itself may be too long.
func tempDirs() []string {
	if temp := os.TempDir(); filepath.IsAbs(temp) {
		return []string{temp, "/tmp"}
	}
	return []string{"/tmp"}
}
