package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"episync/fsreplica/internal/base/problem"
)

// dial connects to the socket that metaDir leads to, and returns the identity
// that its server must show.
func dial(ctx context.Context, metaDir string) (conn net.Conn, identity string, err error) {
	if metaDir, err = filepath.Abs(metaDir); err != nil {
		return nil, "", err
	}
	if identity, err = identify(metaDir); err != nil {
		return nil, "", explainDial(metaDir, err)
	}
	dir, ok := readPointer(metaDir, identity)
	if !ok {
		dir = filepath.Join(metaDir, homeName)
	}
	path := filepath.Join(dir, socketName)
	if _, err := os.Lstat(path); err != nil {
		return nil, "", explainDial(metaDir, err)
	}
	// Once a restart has emptied the temp dir, anyone can take the old name.
	if !trusted(dir, metaDir) {
		return nil, "", ErrNoServer
	}
	if len(path) > maxSocketPath {
		link, err := shortcut(path)
		if err != nil {
			return nil, "", fmt.Errorf("reach the control socket of %q: %w", metaDir, err)
		}
		defer removeSocket(filepath.Dir(link))
		path = link
	}
	if conn, err = new(net.Dialer).DialContext(ctx, "unix", path); err != nil {
		return nil, "", explainDial(metaDir, err)
	}
	return conn, identity, nil
}

// shortcut links to a socket whose server knows it by a shorter path than ours.
func shortcut(path string) (link string, err error) {
	for _, temp := range tempDirs() {
		var dir string
		if dir, err = os.MkdirTemp(temp, "episync-"); err != nil {
			continue
		}
		if link = filepath.Join(dir, socketName); len(link) > maxSocketPath {
			err = errors.New("its path is too long")
		} else if err = os.Symlink(path, link); err == nil {
			return link, nil
		}
		os.Remove(dir)
	}
	return "", err
}

func explainDial(metaDir string, err error) error {
	switch {
	case errors.Is(err, fs.ErrPermission):
		return problem.New(problem.Failed, "run the command as the user who runs episync there",
			"%q is in use by another user: %v", metaDir, err)
	case errors.Is(err, syscall.EAGAIN): // the queue of connections is full
		return ErrBusy
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE):
		return fmt.Errorf("reach the control socket of %q: %w", metaDir, err)
	}
	return ErrNoServer
}
