// Package item has the pure rules of items: paths, versions, the merge, updates and conflicts.
package item

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	// MetaDir is the name of a replica's own directory. It is never replicated, at any depth.
	MetaDir = ".episync"
	// TempPrefix starts the names of files that an install puts beside its target, when that is on
	// another filesystem than MetaDir. They are never replicated either.
	TempPrefix = ".episync-temp-"

	MaxPathBytes = 8192
	MaxNameBytes = 1024
	MaxDepth     = 256
)

// Path names an item: bytes, separated by slashes, relative to the folder. The folder itself is
// Root. A leading slash marks a roster key, which is never on disk.
type Path string

const Root Path = ""

// Paths converts slash-separated names.
func Paths(names []string) (paths []Path) {
	for _, name := range names {
		paths = append(paths, Path(name))
	}
	return paths
}

// IsRoster reports whether p is a reserved key rather than a file's path.
func (p Path) IsRoster() bool { return strings.HasPrefix(string(p), "/") }

// Dir returns the directory that holds p.
func (p Path) Dir() Path { return p[:max(strings.LastIndexByte(string(p), '/'), 0)] }

// Name returns the last component.
func (p Path) Name() string { return string(p[strings.LastIndexByte(string(p), '/')+1:]) }

// Join returns the path of the entry name in p.
func (p Path) Join(name string) Path {
	if p == Root {
		return Path(name)
	}
	return p + "/" + Path(name)
}

// Sibling returns the path of the entry name beside p.
func (p Path) Sibling(name string) Path { return p.Dir().Join(name) }

// Within reports whether p is dir or lies under it.
func (p Path) Within(dir Path) bool {
	return dir == Root || strings.HasPrefix(string(p), string(dir)) && (len(p) == len(dir) || p[len(dir)] == '/')
}

// Scope is some paths, each with all that lies under it.
type Scope map[Path]bool

// ScopeOf returns the scope of paths.
func ScopeOf(paths []Path) Scope {
	scope := Scope{}
	for _, path := range paths {
		scope[path] = true
	}
	return scope
}

// Covers reports whether p is within one of the scope's paths.
func (s Scope) Covers(p Path) bool {
	for p != Root && !s[p] {
		p = p.Dir()
	}
	return s[p]
}

// Check refuses a path that could lead outside the folder or into a replica's own directory.
func (p Path) Check() error {
	switch {
	case len(p) > MaxPathBytes:
		return fmt.Errorf("the path is longer than the limit of %d bytes", MaxPathBytes)
	case p.IsRoster():
		return errors.New("the path is absolute")
	case strings.Count(string(p), "/") >= MaxDepth:
		return fmt.Errorf("the path is deeper than the limit of %d directories", MaxDepth)
	}
	for name := range strings.SplitSeq(string(p), "/") {
		switch {
		case name == "" || name == "." || name == ".." || strings.IndexByte(name, 0) >= 0:
			return errors.New("the path is unclean or climbs out of the folder")
		case len(name) > MaxNameBytes:
			return fmt.Errorf("a name is longer than the limit of %d bytes", MaxNameBytes)
		case Reserved(name):
			return errors.New("the path names " + MetaDir)
		}
	}
	return nil
}

// checkRoster accepts /WORD/HEX, so that no absolute path passes for a roster key.
func (p Path) checkRoster() error {
	word, key, _ := strings.Cut(string(p[1:]), "/")
	if word == "" || len(word) > 32 || strings.Trim(word, "abcdefghijklmnopqrstuvwxyz") != "" ||
		len(key) != 64 || strings.Trim(key, "0123456789abcdef") != "" {
		return errors.New("the path is absolute")
	}
	return nil
}

// Reserved reports whether some disk would take name for one of episync's own.
func Reserved(name string) bool {
	if name == "" || name[0] != '.' && name[0] < 0x80 {
		return false
	}
	// HFS+ skips invisible characters; Windows drops trailing dots, spaces and stream names.
	name = strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, norm.NFC.String(name))
	name, _, _ = strings.Cut(name, ":")
	return strings.TrimRight(name, ". ") == MetaDir || strings.HasPrefix(name, TempPrefix)
}
