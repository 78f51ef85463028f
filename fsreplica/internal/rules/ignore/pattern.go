package ignore

import (
	"errors"
	"strings"

	"github.com/git-pkgs/gitignore"
)

// pattern is one line, with the literal ends that settle most paths cheaply.
type pattern struct {
	line     int
	text     string
	negated  bool
	dirOnly  bool
	anchored bool // it is matched against the path, not just the name

	prefix    string             // every match starts with this
	infix     string             // and contains this
	suffix    string             // every match's name ends with this
	wholeName bool               // and holds nothing else
	literal   bool               // prefix is the whole pattern
	glob      *gitignore.Matcher // nil if the ends decide
}

// CheckPattern says why a pattern is malformed, or returns nil.
func CheckPattern(pattern string) error {
	if strings.ContainsAny(pattern, "\n\x00") {
		return errors.New("it holds a line break or a NUL")
	}
	_, err := compile(pattern)
	return err
}

// compile returns nil for a line that can match nothing.
func compile(line string) (*pattern, error) {
	line = trimSpaces(line)
	if line == "" || line[0] == '#' {
		return nil, nil
	}
	var p pattern
	line, p.negated = strings.CutPrefix(line, "!")
	line, p.dirOnly = strings.CutSuffix(line, "/")
	p.anchored = strings.Contains(line, "/")
	body := strings.TrimPrefix(line, "/")
	switch {
	case body == "":
		return nil, errors.New("it names nothing")
	case escapesNext(body):
		return nil, errors.New("it ends in a backslash")
	}

	special := strings.IndexAny(body, `*?[\`)
	if special < 0 {
		p.prefix, p.suffix = body, body[strings.LastIndexByte(body, '/')+1:]
		p.literal, p.wholeName = true, true
		return &p, nil
	}
	last := strings.LastIndexAny(body, `*?[]\/`)
	p.prefix, p.suffix, p.wholeName = body[:special], body[last+1:], body[last] == '/'
	if !p.anchored && special == last && body[special] == '*' {
		return &p, nil
	}

	p.infix = strings.TrimLeft(body[special:], "*/")
	if end := strings.IndexAny(p.infix, `*?[\/`); end >= 0 {
		p.infix = p.infix[:end]
	}

	// The library also tries a path's ancestors, unless the pattern is negated.
	// It strips one CR, which must not be the pattern's own.
	p.glob = gitignore.New("")
	p.glob.AddPatterns([]byte("!"+line+"\r\n"), "")
	if faults := p.glob.Errors(); len(faults) > 0 {
		return nil, errors.New(faults[0].Message)
	}
	return &p, nil
}

// trimSpaces drops the trailing spaces and tabs that no backslash protects. Git keeps the tabs, but
// here a rule that an unseen tab voids would spread what it was to hide.
func trimSpaces(line string) string {
	trimmed := strings.TrimRight(line, " \t")
	if trimmed != line && escapesNext(trimmed) {
		return line[:len(trimmed)+1]
	}
	return trimmed
}

func escapesNext(s string) bool {
	return (len(s)-len(strings.TrimRight(s, `\`)))%2 == 1
}

func (p *pattern) matches(path, name string, isDir bool) bool {
	if !p.anchored {
		path = name
	}
	switch {
	case p.dirOnly && !isDir:
		return false
	case p.literal:
		return path == p.prefix
	case !strings.HasPrefix(path, p.prefix) || !strings.HasSuffix(name, p.suffix):
		return false
	case p.glob == nil:
		return len(name) >= len(p.prefix)+len(p.suffix)
	}
	return strings.Contains(path, p.infix) && p.glob.MatchDetail(path).Matched
}
