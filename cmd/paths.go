package cmd

import (
	"os"
	"path/filepath"
	"strings"

	"episync/cmd/internal/terminal"
)

func absolute(base, path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(base, path)
}

// resolved follows the links in path, if it exists.
func resolved(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	return path
}

func relative(base, path string) string {
	if rel, err := filepath.Rel(base, path); err == nil {
		return rel
	}
	return path
}

// shown spells a path of the folder as the user would give it. While the folder is unknown, or we
// are outside it, the path stays as it is.
func (a *app) shown(path string) string {
	if a.folder == "" || !filepath.IsLocal(relative(a.folder, a.base)) {
		return filepath.FromSlash(path)
	}
	return relative(a.base, filepath.Join(a.folder, path))
}

// argument spells a path of the folder for [app.command], so that it is never taken for a flag.
func (a *app) argument(path string) string {
	if path = a.shown(path); strings.HasPrefix(path, "-") {
		return "." + string(filepath.Separator) + path
	}
	return path
}

// command spells a command on this folder that works from the user's working directory.
func (a *app) command(args ...string) string {
	dir := a.base
	if a.folder != "" && !filepath.IsLocal(relative(a.folder, a.base)) {
		dir = a.folder
	}
	here, _ := os.Getwd()
	switch rel := relative(resolved(here), dir); {
	case rel == ".":
		return terminal.Command(append([]string{"episync"}, args...)...)
	case len(rel) < len(dir):
		dir = rel
	}
	return terminal.Command(append([]string{"episync", "-C", dir}, args...)...)
}

// inFolder spells an argument as results spell paths.
func (a *app) inFolder(arg string) string {
	dir, name := filepath.Split(absolute(a.base, arg))
	return filepath.ToSlash(relative(a.folder, filepath.Join(resolved(dir), name)))
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// absoluteIfPath keeps the meaning of a PEER that is a path, where the base directory is not the replica's.
func (a *app) absoluteIfPath(peer string) string {
	if full := absolute(a.base, peer); exists(filepath.Join(full, ".episync")) || strings.ContainsAny(peer, `/\`) {
		return full
	}
	return peer
}
