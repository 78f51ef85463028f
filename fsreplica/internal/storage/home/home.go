// Package home keeps the small files of a replica's own directory: all that must outlive the
// catalog, or that is never replicated. Only the holder of the replica's lock writes them.
package home

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
)

// Home is the absolute path of a replica's own directory.
type Home string

// Of returns the home of the replica at dir.
func Of(dir string) Home { return Home(filepath.Join(dir, item.MetaDir)) }

// Folder returns the replica's top directory.
func (h Home) Folder() string { return filepath.Dir(string(h)) }

// Path returns the path of an entry.
func (h Home) Path(name string) string { return filepath.Join(string(h), name) }

// Config returns the path of the user's settings.
func (h Home) Config() string { return h.Path("config.toml") }

// Exists reports whether there is such a directory.
func (h Home) Exists() bool {
	info, err := os.Stat(string(h))
	return err == nil && info.IsDir()
}

// Find returns the home of the replica that holds dir.
func Find(dir string) (Home, error) {
	for at := dir; ; at = filepath.Dir(at) {
		if Of(at).Exists() {
			return Of(at), nil
		}
		if _, err := os.Stat(string(Of(at))); errors.Is(err, fs.ErrPermission) {
			return "", err
		}
		if at == filepath.Dir(at) {
			return "", NotAReplica(dir)
		}
	}
}

// NotAReplica is the error for a directory with no home.
func NotAReplica(dir string) error {
	return problem.New(problem.Usage, "name the folder, as in `episync -C ~/notes status`, and if its disk is not mounted, mount it; `episync init DIR` starts a new one",
		"%q is not in a replica: there is no %s directory", dir, item.MetaDir)
}

// Resolve returns path as an absolute one with no link in the part that exists.
func Resolve(base, path string) string {
	if !filepath.IsAbs(path) {
		path = base + string(filepath.Separator) + path
	}
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	path = filepath.Clean(path)
	if dir := filepath.Dir(path); dir != path {
		return filepath.Join(Resolve("", dir), filepath.Base(path))
	}
	return path
}

// Encloses reports whether inner is the existing directory outer, or lies under it, by any spelling.
func Encloses(outer, inner string) bool {
	top, err := os.Stat(outer)
	for at := inner; err == nil; at = filepath.Dir(at) {
		if info, err := os.Stat(at); err == nil && os.SameFile(top, info) {
			return true
		}
		if at == filepath.Dir(at) {
			break
		}
	}
	return false
}
