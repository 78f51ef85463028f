package control

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"episync/fsreplica/internal/base/problem"
)

// The socket is bound inside a directory that is private from birth, so there
// is no moment at which another user could connect.
const (
	homeName    = "control"      // that directory, in metaDir
	pointerName = "control.path" // or else a file there that holds its path
	socketName  = "socket"

	// The shortest limit among our systems, which is macOS's.
	maxSocketPath = 103
)

// socket is a listener and the files that lead to it.
type socket struct {
	listener *net.UnixListener
	metaDir  string
	identity string
	outside  string // its directory, if that is not in metaDir
}

func openSocket(metaDir string) (*socket, error) {
	metaDir, err := filepath.Abs(metaDir)
	if err != nil {
		return nil, err
	}
	s := &socket{metaDir: metaDir}
	if s.identity, err = identify(metaDir); err != nil {
		return nil, err
	}
	if dir, ok := readPointer(metaDir, s.identity); ok && trusted(dir, metaDir) {
		removeSocket(dir)
	}
	s.removeFromMetaDir()

	if s.listener, err = bind(filepath.Join(metaDir, homeName)); err == nil {
		return s, nil
	}
	for _, temp := range tempDirs() {
		s.outside = filepath.Join(temp, outsidePrefix(s.identity)+rand.Text()[:10])
		if s.listener, err = bind(s.outside); err == nil {
			break
		}
	}
	if err != nil {
		return nil, problem.New(problem.Failed, "set TMPDIR to a writable directory with a short path", "%v", err)
	}
	if err := os.WriteFile(filepath.Join(metaDir, pointerName), []byte(s.outside), 0o600); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// outsidePrefix starts the name of a replica's directories outside metaDir.
func outsidePrefix(identity string) string {
	sum := sha256.Sum256([]byte(identity))
	return fmt.Sprintf("episync-%x-", sum[:6])
}

func (s *socket) close() error {
	err := s.listener.Close()
	if s.outside != "" {
		removeSocket(s.outside)
	}
	// If the folder has moved, the path may be another replica's by now.
	if identity, _ := identify(s.metaDir); identity == s.identity {
		s.removeFromMetaDir()
	}
	return err
}

// removeFromMetaDir may fail quietly: nobody answers on what is left, and the
// next server binds elsewhere.
func (s *socket) removeFromMetaDir() {
	os.Remove(filepath.Join(s.metaDir, pointerName))
	os.RemoveAll(filepath.Join(s.metaDir, homeName))
}

// bind makes dir and listens in it, or else leaves nothing behind.
func bind(dir string) (*net.UnixListener, error) {
	path := filepath.Join(dir, socketName)
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("%q is too long for a socket", path)
	}
	if err := makePrivateDir(dir); err != nil {
		return nil, err
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		removeSocket(dir)
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	return listener, nil
}

func removeSocket(dir string) {
	os.Remove(filepath.Join(dir, socketName))
	os.Remove(dir)
}

// readPointer disregards a pointer that came with a copy of another replica:
// that socket may be live, and is not ours to call or remove.
func readPointer(metaDir, identity string) (dir string, ok bool) {
	raw, _ := os.ReadFile(filepath.Join(metaDir, pointerName))
	dir = string(raw)
	return dir, strings.HasPrefix(filepath.Base(dir), outsidePrefix(identity))
}
