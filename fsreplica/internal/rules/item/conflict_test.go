package item

import (
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"episync/vv"
)

func TestRanked(t *testing.T) {
	a, b, c := dot(1, 1), dot(2, 1), dot(3, 1)
	gone := file(a, "gone", 9)
	for name, test := range map[string]struct {
		item       Item
		want       []vv.Dot
		conflicted bool
	}{
		"absent":                     {Item{}, nil, false},
		"one file":                   {holding(file(a, "x", 1)), []vv.Dot{a}, false},
		"highest stamp first":        {holding(file(a, "x", 2), file(b, "y", 3), file(c, "z", 1)), []vv.Dot{b, a, c}, true},
		"then highest origin":        {holding(file(a, "x", 1), file(b, "y", 1)), []vv.Dot{b, a}, true},
		"equal contents":             {holding(file(a, "x", 2), file(b, "x", 1)), []vv.Dot{a}, false},
		"equal bytes, unequal kinds": {holding(file(a, "x", 1), pointer(b, Link, "x")), []vv.Dot{a, b}, true},
		"a directory keeps the name": {holding(directory(a, 1), file(b, "x", 2), file(c, "y", 3)), []vv.Dot{a, c, b}, true},
		"two directories":            {holding(directory(a, 1), directory(b, 2)), []vv.Dot{b}, false},
		"one deletion":               {holding(deletion(a, gone)), nil, false},
		"two deletions":              {holding(deletion(a, gone), deletion(b, directory(b, 1))), nil, false},
		"an edit beats a deletion":   {holding(deletion(a, gone), file(b, "x", 1)), []vv.Dot{b}, true},
		"a directory, quietly":       {holding(deletion(a, gone), directory(b, 1)), []vv.Dot{b}, false},
	} {
		before := encoded(test.item)
		if got := dotsOf(test.item.Ranked()); !slices.Equal(got, test.want) || test.item.Conflicted() != test.conflicted {
			t.Errorf("%s: ranked %v, conflicted %t", name, got, test.item.Conflicted())
		}
		if encoded(test.item) != before {
			t.Errorf("%s: the item changed", name)
		}
	}
}

func free(string) bool { return false }

var loser = Version{Author: "ann", Content: Content{File, Hash{0x01, 0x23, 0x45, 0x67, 0x89, 0xab}}}

func TestCopyName(t *testing.T) {
	const tag = ".conflict-ann-01234567" // 22 bytes
	r := strings.Repeat
	for name, want := range map[string]string{
		"notes.txt":            "notes" + tag + ".txt",
		"Makefile":             "Makefile" + tag,
		".profile":             ".profile" + tag,
		".config.toml":         ".config" + tag + ".toml",
		"a.tar.gz":             "a.tar" + tag + ".gz",
		"a.":                   "a" + tag + ".",
		r("a", 229) + ".txt":   r("a", 229) + tag + ".txt",
		r("a", 230) + ".txt":   r("a", 229) + tag + ".txt",
		r("a", 255):            r("a", 233) + tag,
		r("é", 125) + ".txt":   r("é", 114) + tag + ".txt",
		r("語", 83) + ".txt":    r("語", 76) + tag + ".txt",
		r("🙂", 62) + ".md":     r("🙂", 57) + tag + ".md",
		"a." + r("e", 253):     "a" + tag + "." + r("e", 231),
		"🙂🙂." + r("é", 120):    "🙂" + tag + "." + r("é", 114),
		r("\x80", 250) + ".md": r("\x80", 227) + tag + ".md",
	} {
		if got := CopyName(name, loser, free); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestCopyNameYieldsToRealItems(t *testing.T) {
	taken := []string{"a.conflict-ann-01234567.txt", "a.conflict-ann-012345678.txt"}
	if got := CopyName("a.txt", loser, func(name string) bool { return slices.Contains(taken, name) }); got != "a.conflict-ann-0123456789.txt" {
		t.Errorf("got %q", got)
	}
}

func TestEveryCopyNameFits(t *testing.T) {
	names := rapid.StringOfN(rapid.RuneFrom([]rune("aé語🙂🙂🙂")), 0, 120, -1)
	rapid.Check(t, func(t *rapid.T) {
		name := "n" + strings.Repeat(names.Draw(t, "stem"), 4) + "." + strings.Repeat(names.Draw(t, "ext"), 4)
		v, allTaken := loser, rapid.Bool().Draw(t, "taken")
		v.Author = Author(strings.Repeat("w", rapid.IntRange(1, MaxAuthorBytes).Draw(t, "author")))
		got := CopyName(name, v, func(string) bool { return allTaken })
		if len(got) > 255 || !utf8.ValidString(got) || got[0] != 'n' || !strings.Contains(got, CopyMark+string(v.Author)+"-01234567") {
			t.Fatalf("got %q, of %d bytes", got, len(got))
		}
	})
}
