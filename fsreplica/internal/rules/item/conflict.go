package item

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// CopyMark is in the name of every conflict copy.
	CopyMark = ".conflict-"

	idDigits     = 8
	maxCopyBytes = 255
)

// Ranked returns one version of each live content, deletions aside. The first keeps the name: a
// unit or a directory if there is one, else the highest stamp. A directory gives way to a unit.
// Their modes have met.
func (it Item) Ranked() []Version {
	if len(it.Versions) == 1 && it.Versions[0].Kind != Deletion {
		return it.Versions
	}
	all := slices.Clone(it.Versions)
	slices.SortFunc(all, outranks)
	var dirs, others []Version
	for i, v := range all {
		switch {
		case v.Kind == Deletion || v.Kind == Directory && it.Has(Unit):
		case slices.ContainsFunc(all[:i], func(r Version) bool { return r.Content == v.Content }):
		case v.Kind.IsDir():
			v.Mode = it.metMode(v)
			dirs = append(dirs, v)
		default:
			v.Mode = it.metMode(v)
			others = append(others, v)
		}
	}
	return append(dirs, others...)
}

// Conflicted reports whether the versions need a person. A directory that outlives a deletion does
// not.
func (it Item) Conflicted() bool {
	if len(it.Versions) < 2 {
		return false
	}
	ranked := it.Ranked()
	return len(ranked) > 1 || len(ranked) == 1 && ranked[0].Kind != Directory && it.Has(Deletion)
}

// CopyName names the conflict copy of v beside the item called name. Its id grows until the name
// is not taken.
func CopyName(name string, v Version, taken func(string) bool) string {
	stem, ext := name, ""
	if dot := strings.LastIndexByte(name, '.'); dot > 0 {
		stem, ext = name[:dot], name[dot:]
	}
	digits := v.Hash.String()
	for n := idDigits; ; n++ {
		tag := CopyMark + string(v.Author) + "-" + digits[:n]
		room := maxCopyBytes - len(tag)
		// An extension can be too long to leave room for a stem.
		ext := cut(ext, room-min(len(stem), utf8.UTFMax))
		if copyName := cut(stem, room-len(ext)) + tag + ext; n == len(digits) || !taken(copyName) {
			return copyName
		}
	}
}

// CopySource is a name from which that of a conflict copy may have been made.
type CopySource struct {
	Name string
	Cut  bool // Name may be only the start of it
}

var copyTag = regexp.MustCompile(regexp.QuoteMeta(CopyMark) + `[A-Za-z0-9_-]+-[0-9a-f]{8,}`)

// CopySources undoes CopyName, in each way that it can be undone.
func CopySources(name string) (sources []CopySource) {
	if !strings.Contains(name, CopyMark) {
		return nil
	}
	for _, tag := range copyTag.FindAllStringIndex(name, -1) {
		if len(name) > maxCopyBytes-2*utf8.UTFMax {
			sources = append(sources, CopySource{name[:tag[0]], true})
		} else if whole := name[:tag[0]] + name[tag[1]:]; whole != "" {
			sources = append(sources, CopySource{whole, false})
		}
	}
	return sources
}

// cut shortens s to at most n bytes, between characters.
func cut(s string, n int) string {
	if len(s) <= n {
		return s
	}
	for back := 0; back < utf8.UTFMax-1 && n > 0 && !utf8.RuneStart(s[n]); back++ {
		n--
	}
	return s[:n]
}
