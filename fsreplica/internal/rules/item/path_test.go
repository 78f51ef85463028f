package item

import (
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	r := strings.Repeat
	longest := r(r("a", 1023)+"/", 7) + r("a", 1024)
	for _, p := range []string{"a", "a/b", "...", "..a", "a b\n", "\xff", `a\b`, ".episyncignore", r("a/", MaxDepth-1) + "a", longest} {
		if err := Path(p).Check(); err != nil {
			t.Errorf("%.40q: %v", p, err)
		}
	}
	for _, p := range []string{
		"", "/", "/etc/passwd", ".", "..", "../a", "a/../b", "a/..", "a/./b", "a//b", "a/", "a\x00b",
		".episync", ".episync/key", "a/.EpiSync/b", "a/.episync-temp-1", r("a", MaxNameBytes+1), r("a/", MaxDepth) + "a", "a/" + longest[1:],
	} {
		if Path(p).Check() == nil {
			t.Errorf("%.40q passes", p)
		}
	}
}

func TestReserved(t *testing.T) {
	for name, want := range map[string]bool{
		".episync": true, ".EPISYNC": true, ".episync.": true, ".episync . ": true, ".episync::$INDEX_ALLOCATION": true,
		".epi\u200csync": true, "\ufeff.episync": true, ".epi\u017fync": true, ".ep\u0131sync": true, ".Episync-Temp-7": true,
		"": false, "episync": false, ".episyncignore": false, ".episync.bak": false, "a.episync": false, "é": false, "\xff.episync": false,
	} {
		if Reserved(name) != want {
			t.Errorf("Reserved(%q) is %t", name, !want)
		}
	}
}

func TestPathParts(t *testing.T) {
	for p, want := range map[Path][2]string{"a": {"", "a"}, "a/b": {"a", "b"}, "a/b/c.d": {"a/b", "c.d"}} {
		if string(p.Dir()) != want[0] || p.Name() != want[1] || p.Sibling(p.Name()) != p {
			t.Errorf("%q splits into %q and %q", p, p.Dir(), p.Name())
		}
	}
	for dir, want := range map[Path]bool{Root: true, "ab": true, "ab/c": true, "a": false, "ab/c/d": false} {
		if Path("ab/c").Within(dir) != want {
			t.Errorf("ab/c within %q is %t", dir, !want)
		}
	}
}
