package unit

import (
	"fmt"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/textfile"
)

// RulesName is the file, at the top of the folder, that names more units.
const RulesName = ".episyncunits"

// defaults are the names of repositories and of packages, which a program treats as one document.
var defaults = []string{
	".git", ".hg", ".jj", ".svn",
	"*.scriv", "*.rtfd", "*.pages", "*.numbers", "*.key", "*.band", "*.logicx", "*.sparsebundle",
}

// Rules say which directories are units.
type Rules struct{ named, bare *ignore.Rules }

// NewRules returns the defaults, as changed by the content of the rules' file.
func NewRules(content []byte) (Rules, error) {
	if len(content) > ignore.MaxFileBytes {
		return Rules{}, problem.New(problem.Usage, "shorten it with wildcards", "%q exceeds the limit of %d bytes", RulesName, ignore.MaxFileBytes)
	}
	text, err := textfile.Decode(content)
	if err != nil {
		return Rules{}, problem.From(fmt.Errorf("%q, %w", RulesName, err))
	}
	lines := strings.Split(text, "\n")
	return Rules{ignore.New(slices.Concat(defaults, lines)), ignore.New(slices.Concat([]string{"*"}, lines))}, nil
}

// Match reports whether the directory at path is a unit, given whether it is laid out as git's own
// directory is. A .git that is not holds nothing that must stay whole.
func (r Rules) Match(path item.Path, isRepository bool) bool {
	if isRepository {
		return r.bare.Match(string(path), true)
	}
	return path.Name() != GitName && r.named.Match(string(path), true)
}

// Role is what an entry is to its unit.
type Role uint8

const (
	Counts Role = iota // it is part of the identity
	Rides              // it travels, and makes no version
	Object             // it rides, and is named by its content
	Guest              // it rides, and is another program's, such as a key or a large file's content
	Stays              // it never travels
	Locks              // it never travels, and while it stands the unit is in use
)

// IsLitter reports whether another program than the unit's own has left the file, unasked.
func IsLitter(name string) bool { return ignore.IsLitterFile(name) || strings.HasPrefix(name, "._") }

// Layout says what each entry of one unit is to it.
type Layout struct {
	name string
	// gitDirs has the top, and the directories of submodules and worktrees, if the unit is git's.
	gitDirs map[item.Path]bool
}

// LayoutOf returns the layout of the unit that is called name. It needs only the entries' kinds.
func LayoutOf(name string, m Manifest) Layout {
	l := Layout{name: name}
	if !m.isRepository(item.Root) {
		return l
	}
	l.gitDirs = map[item.Path]bool{item.Root: true}
	for _, e := range m {
		if e.Record.Kind != item.Directory {
			continue
		}
		_, inside := l.split(e.Path)
		if inside.Dir() == "worktrees" || inside.Within("modules") && m.isRepository(e.Path) {
			l.gitDirs[e.Path] = true
		}
	}
	return l
}

// IsGit reports whether the unit is a git repository.
func (l Layout) IsGit() bool { return l.gitDirs != nil }

// Role returns the role of the entry at path.
func (l Layout) Role(path item.Path) Role {
	switch {
	case IsLitter(path.Name()):
		return Stays
	case l.IsGit():
		return l.gitRole(path)
	case l.name == ".hg" && (path == "wlock" || path == "store/lock"),
		l.name == ".jj" && (path.Name() == "lock" || strings.HasSuffix(path.Name(), ".lock")),
		strings.HasSuffix(l.name, ".scriv") && path == "Files/user.lock":
		return Locks
	}
	return Counts
}
