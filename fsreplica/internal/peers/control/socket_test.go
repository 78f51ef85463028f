//go:build unix

package control

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func longDir(t *testing.T) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), strings.Repeat("long %d ", 15))
	check(t, os.Mkdir(dir, 0o755))
	return dir
}

func inBothPlaces(t *testing.T, test func(t *testing.T, dir string)) {
	t.Run("inside", func(t *testing.T) { test(t, shortDir(t)) })
	t.Run("outside", func(t *testing.T) { test(t, longDir(t)) })
}

func socketDir(s *Server) string { return filepath.Dir(s.socket.listener.Addr().String()) }

func wantGone(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Lstat(path); err == nil {
		t.Errorf("%q was left behind", path)
	}
}

func TestSocketIsPrivateAndLeavesNothing(t *testing.T) {
	inBothPlaces(t, func(t *testing.T, dir string) {
		wantAnswer(t, dir, "")
		wantAnswer(t, dir+"/missing", "")
		s := listen(t, dir, answer("hello"))
		wantAnswer(t, dir, "hello")
		info, err := os.Stat(socketDir(s))
		check(t, err)
		if info.Mode().Perm() != 0o700 {
			t.Errorf("mode is %v", info.Mode())
		}
		check(t, s.Close())
		wantGone(t, socketDir(s))
		check(t, os.Remove(dir))
	})
}

func TestStaleSocketIsReplaced(t *testing.T) {
	inBothPlaces(t, func(t *testing.T, dir string) {
		crashed, err := openSocket(dir)
		check(t, err)
		crashed.listener.Close()
		wantAnswer(t, dir, "")
		listen(t, dir, answer("new"))
		wantAnswer(t, dir, "new")
		wantGone(t, crashed.outside)
	})
}

func TestCopyNeverReachesTheOriginal(t *testing.T) {
	inBothPlaces(t, func(t *testing.T, dir string) {
		s, twin := listen(t, dir, answer("original")), shortDir(t)
		if s.socket.outside != "" {
			check(t, os.CopyFS(twin, os.DirFS(dir)))
		} else {
			check(t, os.Mkdir(filepath.Join(twin, homeName), 0o700))
			check(t, os.Symlink(filepath.Join(dir, homeName, socketName), filepath.Join(twin, homeName, socketName)))
		}
		wantAnswer(t, twin, "")
		second := listen(t, twin, answer("copy"))
		wantAnswer(t, twin, "copy")
		check(t, second.Close())
		wantAnswer(t, dir, "original")
	})
}

func TestMovedReplicaKeepsItsServer(t *testing.T) {
	inBothPlaces(t, func(t *testing.T, dir string) {
		s := listen(t, dir, answer("moved"))
		moved := filepath.Join(shortDir(t), strings.Repeat("x", 120))
		if err := os.Rename(dir, moved); err != nil {
			t.Skip(err)
		}
		wantAnswer(t, moved, "moved")
		check(t, os.Mkdir(dir, 0o700))
		listen(t, dir, answer("successor"))
		check(t, s.Close())
		wantAnswer(t, dir, "successor")
	})
}

func TestUnusualPaths(t *testing.T) {
	t.Chdir(shortDir(t))
	t.Setenv("TMPDIR", longDir(t))
	for _, name := range []string{"@abstract", "caf\xe9\n", strings.Repeat("\xff", 200)} {
		// macOS refuses names that are not UTF-8.
		if os.Mkdir(name, 0o700) == nil {
			s := listen(t, name, answer("hello"))
			wantAnswer(t, name, "hello")
			check(t, s.Close())
		}
	}
}

func TestSocketInAnOpenDirectoryIsNotCalled(t *testing.T) {
	dir := longDir(t)
	check(t, os.Chmod(socketDir(listen(t, dir, answer("hello"))), 0o777))
	wantAnswer(t, dir, "")
}
