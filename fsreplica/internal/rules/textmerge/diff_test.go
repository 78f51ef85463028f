package textmerge

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestDiff(t *testing.T) {
	const head = "--- old\n+++ new\n"
	for _, test := range []struct{ name, old, new, want string }{
		{"equal", "a\x00", "a\x00", ""},
		{"binary", "a", "a\x00", "Binary files old and new differ\n"},
		{"edit", "a\nb\nc\n", "a\nB\nc\n", head + "@@ -1,3 +1,3 @@\n a\n-b\n+B\n c\n"},
		{"from nothing", "", "a\n", head + "@@ -0,0 +1 @@\n+a\n"},
		{"final newline", "a\n", "a", head + "@@ -1 +1 @@\n-a\n+a\n\\ No newline at end of file\n"},
		{"Latin-1", "\xe9\r\n", "\xe8\r\n", head + "@@ -1 +1 @@\n-\xe9\r\n+\xe8\r\n"},
	} {
		if got := Diff("old", "new", []byte(test.old), []byte(test.new)); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

// patch applies a unified diff to old, checking its context and line numbers.
func patch(t failer, old, diff string) string {
	t.Helper()
	const unterminated = "\n\\ No newline at end of file\n"
	rest := strings.SplitAfter(old, "\n")
	var out []string
	done := 0
	_, body, _ := strings.Cut(strings.ReplaceAll(diff, unterminated, "\x00\n"), "+++ new\n")
	for line := range strings.Lines(body) {
		content := strings.TrimSuffix(line[1:], "\x00\n")
		switch line[0] {
		case '@':
			var from, to int
			fmt.Sscanf(line, "@@ -%d", &from)
			fmt.Sscanf(line[strings.Index(line, "+"):], "+%d", &to)
			out, done = append(out, rest[done:max(from-1, 0)]...), max(from-1, 0)
			if max(to-1, 0) != len(out) {
				t.Fatalf("%q comes after %d new lines", line, len(out))
			}
		case '+':
			out = append(out, content)
		default:
			if rest[done] != content {
				t.Fatalf("line %d is %q, not %q", done+1, rest[done], content)
			}
			if done++; line[0] == ' ' {
				out = append(out, content)
			}
		}
	}
	return strings.Join(append(out, rest[done:]...), "")
}

func TestDiffTurnsOldIntoNew(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		same := lines("0123456789")
		old, new := drawText(t)+same+drawText(t), drawText(t)+same+drawText(t)
		if got := patch(t, old, Diff("old", "new", []byte(old), []byte(new))); got != new {
			t.Fatalf("got %q, want %q", got, new)
		}
	})
}

func TestDiffWithTooManyHunks(t *testing.T) {
	var old, new []byte
	for i := range 20_000 {
		old, new = fmt.Appendf(old, "same %d\nold\n", i), fmt.Appendf(new, "same %d\nnew\n", i)
	}
	if patch(t, string(old), Diff("old", "new", old, new)) != string(new) {
		t.Error("the diff does not lead to the new file")
	}
}
