package ignore

import (
	"fmt"
	"strings"
	"testing"
)

func with(t testing.TB, r *Rules, dir, content string) *Rules {
	t.Helper()
	r, err := r.With(dir, []byte(content))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// wantCovered takes a trailing slash to mean a directory.
func wantCovered(t *testing.T, r *Rules, want bool, paths ...string) {
	t.Helper()
	for _, path := range paths {
		if got := r.Covers(strings.CutSuffix(path, "/")); got != want {
			t.Errorf("Covers(%q) = %v", path, got)
		}
	}
}

func TestPatterns(t *testing.T) {
	type paths = []string
	for _, c := range []struct {
		file          string
		ignored, kept paths
	}{
		{"*", paths{"a", "a/b"}, paths{""}},
		{"*.log\n!keep.log", paths{".log", "d/a.log"}, paths{"d/keep.log", "a.logs", "A.LOG"}},
		{"!keep.log\n*.log", paths{"keep.log"}, nil},
		{"*.tar.gz", paths{"a.tar.gz"}, paths{"a.gz"}},
		{"ab*ba", paths{"abba", "ab-ba"}, paths{"aba"}},
		{"build/\n!build/x", paths{"build/", "d/build/x", "build/x"}, paths{"build"}},
		{"/top\nd/e", paths{"top", "d/e"}, paths{"d/top", "x/d/e"}},
		{"a/**\n**/b/*.c", paths{"a/x", "b/x.c", "q/b/x.c"}, paths{"a/", "b/q/x.c"}},
		{"#c\n\\#d\n\\!e\nf  \ng\\ \nh\\\\ ", paths{"#d", "!e", "f", "g ", `h\`}, paths{"#c", "g"}},
		{"[a\nb\\\n/\n!", nil, paths{"[a", "a", `b\`, "b"}},
		{"# caf\xe9\ncaf*\nx \t", paths{"caf\xe9", "x"}, paths{"\xff\xfe", "x\t"}},
		{"\xff\xfea\x00\r\x00\n\x00b\x00", paths{"a", "b"}, nil},
		{"Icon\r\r\nx\n", paths{"Icon\r", "x"}, paths{"Icon", "Icons"}},
		{"Icon[\r]\n", paths{"Icon\r"}, paths{"Icon", "]"}},
	} {
		t.Run(c.file, func(t *testing.T) {
			r := with(t, New(nil), "", c.file)
			wantCovered(t, r, true, c.ignored...)
			wantCovered(t, r, false, c.kept...)
		})
	}
}

func TestDeeperFilesWinInEitherOrder(t *testing.T) {
	const top, deep = "bu?ld\n*.o", "!build\n/x\nsub"
	for _, r := range []*Rules{
		with(t, with(t, New(nil), "", top), "sub", deep),
		with(t, with(t, New(nil), "sub", deep), "", top),
	} {
		wantCovered(t, r, true, "build/f", "sub/build/f.o", "sub/x", "subway/build")
		wantCovered(t, r, false, "sub/", "sub/build/f", "x", "sub/d/x")
	}
}

func TestOwnPatternsCannotBeUndone(t *testing.T) {
	r := with(t, New([]string{"*.tmp", "!mine.tmp", "!a.log", "Ic?n\r"}), "", "!*.tmp\n*.log")
	wantCovered(t, r, true, "a.tmp", "a.log", "Icon\r")
	wantCovered(t, r, false, "mine.tmp", "Icon")
}

func TestMatchLooksAtNoAncestor(t *testing.T) {
	if with(t, New([]string{"a"}), "", "/[a]\na").Match("a/f", false) {
		t.Error("a/f matched")
	}
}

func TestWithLeavesItsReceiverAlone(t *testing.T) {
	steps := []*Rules{New(nil)}
	for i := range 200 {
		steps = append(steps, with(t, steps[i], fmt.Sprint(i), "x"))
	}
	wantCovered(t, with(t, steps[200], "7", ""), false, "7/x")
	for n, r := range steps {
		for i := range 200 {
			wantCovered(t, r, i < n, fmt.Sprint(i, "/x"))
		}
	}
}

func TestUnreadableFilesAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		"one\ntwo\x00\n":                    `"d/.episyncignore", line 2`,
		"one\ncaf\xe9\n":                    `"d/.episyncignore", line 2`,
		strings.Repeat("x", MaxFileBytes+1): `"d/.episyncignore" exceeds`,
	} {
		if _, err := New(nil).With("d", []byte(content)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func BenchmarkMatch(b *testing.B) {
	var file strings.Builder
	for i := range 200 {
		fmt.Fprintf(&file, "name%d\n*.ext%[1]d\n", i)
	}
	r := with(b, New([]string{".DS_Store", "Thumbs.db", "desktop.ini"}), "", file.String()+"*~\n/out/\n**/cache\n*.py[co]")
	for b.Loop() {
		r.Match("photos/2024/summer/beach/IMG_0042.jpg", false)
	}
}
