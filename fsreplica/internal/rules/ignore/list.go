package ignore

import (
	"slices"
	"strings"
)

// list is the patterns of one file, indexed so that a path meets only those
// that could match it. Each slice is in the file's order. The nil list is empty.
type list struct {
	byName      map[string][]*pattern
	byExtension map[string][]*pattern
	others      []*pattern
}

func newList(text string) *list {
	l := &list{byName: map[string][]*pattern{}, byExtension: map[string][]*pattern{}}
	for i, line := range strings.Split(text, "\n") {
		p, _ := compile(line)
		if p == nil {
			continue
		}
		p.line, p.text = i, trimSpaces(line)
		switch ext := extension(p.suffix); {
		case p.wholeName:
			l.byName[p.suffix] = append(l.byName[p.suffix], p)
		case ext != "":
			l.byExtension[ext] = append(l.byExtension[ext], p)
		default:
			l.others = append(l.others, p)
		}
	}
	return l
}

// last returns the last pattern that matches, or nil. The path is relative to
// the list's directory, and ends in name.
func (l *list) last(path, name string, isDir bool) (found *pattern) {
	if l == nil {
		return nil
	}
	for _, candidates := range [...][]*pattern{l.byName[name], l.byExtension[extension(name)], l.others} {
		for _, p := range slices.Backward(candidates) {
			if found != nil && p.line < found.line {
				break
			}
			if p.matches(path, name, isDir) {
				found = p
				break
			}
		}
	}
	return found
}

func extension(name string) string {
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		return name[dot:]
	}
	return ""
}
