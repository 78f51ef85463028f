package tree

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"episync/fsreplica/internal/catalog"
	"episync/fsreplica/internal/disk"
	"episync/fsreplica/internal/ignore"
	"episync/fsreplica/internal/item"
)

// Rules say what is ignored in one directory.
type Rules struct {
	config, folder *ignore.Rules
	inherited      catalog.Ignored // the directory itself is ignored
}

// Rules returns what is in force above the root.
func (s *Settings) Rules() Rules { return Rules{config: s.ignore, folder: ignore.New(nil)} }

// Match says who ignores an entry of the directory.
func (r Rules) Match(path item.Path, isDir bool) catalog.Ignored {
	switch {
	case r.inherited != catalog.ByNobody:
		return r.inherited
	case !isDir && path.Name() == ignore.FileName:
		return catalog.ByNobody // every member must have the same rules
	case r.folder.Match(string(path), isDir):
		return catalog.ByFolder
	case r.config.Match(string(path), isDir):
		return catalog.ByConfig
	}
	return catalog.ByNobody
}

// Enter returns the rules inside dir, which is open at path.
func (r Rules) Enter(dir *disk.Dir, path item.Path) (Rules, error) {
	file, stat, err := dir.OpenFile(ignore.FileName)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, disk.ErrNotFile) {
		return r, nil
	}
	if err == nil {
		defer file.Close()
		var content []byte
		if content, err = io.ReadAll(io.NewSectionReader(file, 0, min(stat.Size, ignore.MaxFileBytes+1))); err == nil {
			r.folder, err = r.folder.With(string(path), content)
		}
	}
	if err != nil {
		return r, fmt.Errorf("read %s: %w", ignore.FileName, err)
	}
	return r, nil
}

// Rulebook finds the rules for any path, reading each ignore file once. It is for one goroutine
// and a short while.
type Rulebook struct {
	tree *Tree
	dirs map[item.Path]Rules
}

// Rulebook returns an empty Rulebook.
func (t *Tree) Rulebook() *Rulebook { return &Rulebook{tree: t, dirs: map[item.Path]Rules{}} }

// Inside returns the rules for the entries of dir, which need not exist.
func (b *Rulebook) Inside(dir item.Path) (rules Rules, err error) {
	if rules, known := b.dirs[dir]; known {
		return rules, nil
	}
	if dir == item.Root {
		rules = b.tree.Settings().Rules()
	} else if rules, err = b.Inside(dir.Dir()); err != nil {
		return rules, err
	} else {
		rules.inherited = rules.Match(dir, true)
	}
	if rules.inherited == catalog.ByNobody {
		handle, err := b.tree.Root.Walk(string(dir))
		if err == nil {
			rules, err = rules.Enter(handle, dir)
			handle.Close()
		}
		if err != nil && !Missing(err) {
			return rules, err
		}
	}
	b.dirs[dir] = rules
	return rules, nil
}

// Match says who ignores path, or a directory above it.
func (b *Rulebook) Match(path item.Path, isDir bool) (catalog.Ignored, error) {
	rules, err := b.Inside(path.Dir())
	if err != nil {
		return catalog.ByNobody, err
	}
	return rules.Match(path, isDir), nil
}

// Hides reports whether anything on disk below dir is ignored, or may be.
func (b *Rulebook) Hides(dir item.Path) bool {
	rules, err := b.Inside(dir)
	if err != nil {
		return true
	}
	handle, err := b.tree.Root.Walk(string(dir))
	if err != nil {
		return !Missing(err)
	}
	defer handle.Close()
	names, err := handle.Names()
	for _, name := range names {
		stat, err := handle.Stat(name)
		isDir := stat.Kind == disk.Directory
		if err != nil || rules.Match(dir.Join(name), isDir) == catalog.ByFolder || isDir && b.Hides(dir.Join(name)) {
			return true
		}
	}
	return err != nil
}
