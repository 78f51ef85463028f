// Package ignore decides which paths are left out, by patterns in gitignore
// syntax. Paths are slash-separated, relative to the folder, and compared as
// bytes, so that every member decides alike.
package ignore

import (
	"fmt"
	"path"
	"strings"
	"unicode/utf8"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/textfile"
)

const (
	// FileName is the name of an ignore file, at any depth.
	FileName = ".episyncignore"
	// MaxFileBytes is the size of the largest ignore file.
	MaxFileBytes = 1 << 20
)

// Common templates name macOS's "Icon\r" with a real carriage return. Read as
// a line end, it would leave out everything named "Icon".
var finderIcon = strings.NewReplacer("Icon\r\r\n", "Icon[[:cntrl:]]\n", "Icon[\r]", "Icon[[:cntrl:]]")

// Rules is a replica's own patterns and any number of ignore files. It never
// changes, so it is safe for concurrent use.
type Rules struct {
	own        *list
	files      *tree
	longestDir int // no longer name is worth looking up in files
}

// New returns the rules of a replica's own patterns. A "!" among them undoes
// only the earlier ones, and no ignore file undoes any.
func New(patterns []string) *Rules {
	return &Rules{own: newList(strings.Join(patterns, "\n"))}
}

// With returns r plus the ignore file of dir, which is "" for the root. It
// replaces any file that r has for dir, and the order of calls does not matter.
// As in git, a malformed pattern matches nothing.
func (r *Rules) With(dir string, content []byte) (*Rules, error) {
	name := path.Join(dir, FileName)
	if len(content) > MaxFileBytes {
		return nil, problem.New(problem.Usage, "shorten it with wildcards, or split it among subdirectories",
			"%q exceeds the limit of %d bytes", name, MaxFileBytes)
	}
	text, err := textfile.Decode([]byte(finderIcon.Replace(string(content))))
	if err != nil {
		return nil, problem.From(fmt.Errorf("%q, %w", name, err))
	}
	for i, line := range strings.Split(text, "\n") {
		// Its code page cannot be known, and in the wrong one it would hide nothing.
		if !utf8.ValidString(line) && !strings.HasPrefix(line, "#") {
			return nil, problem.New(problem.Usage, "save the file as UTF-8; to match a name that is not, write * for those bytes",
				"%q, line %d: the pattern is not UTF-8", name, i+1)
		}
	}
	return &Rules{own: r.own, files: r.files.with(dir, newList(text)), longestDir: max(r.longestDir, len(dir))}, nil
}

// Rule is one pattern, and where it stands.
type Rule struct {
	Dir     string // of its ignore file
	Line    int    // from 1
	Pattern string
}

// Match reports whether path is ignored, given that no ancestor is. The root
// never is.
func (r *Rules) Match(path string, isDir bool) bool {
	_, ignored := r.Find(path, isDir)
	return ignored
}

// Find is Match, with the rule that decides.
func (r *Rules) Find(path string, isDir bool) (rule Rule, ignored bool) {
	if path == "" {
		return rule, false
	}
	slash := strings.LastIndexByte(path, '/')
	name := path[slash+1:]
	if p := r.own.last(path, name, isDir); p != nil && !p.negated {
		return Rule{"", p.line + 1, p.text}, true
	}
	if r.files == nil {
		return rule, false
	}
	// The deepest file that has a say decides.
	for {
		if slash <= r.longestDir {
			dir := path[:max(slash, 0)]
			if p := r.files.find(dir).last(path[slash+1:], name, isDir); p != nil {
				return Rule{dir, p.line + 1, p.text}, !p.negated
			}
		}
		if slash < 0 {
			return rule, false
		}
		slash = strings.LastIndexByte(path[:slash], '/')
	}
}

// Covers reports whether path or any of its ancestors is ignored.
func (r *Rules) Covers(path string, isDir bool) bool {
	for i := range len(path) {
		if path[i] == '/' && r.Match(path[:i], true) {
			return true
		}
	}
	return r.Match(path, isDir)
}
