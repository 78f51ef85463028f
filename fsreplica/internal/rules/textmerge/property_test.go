package textmerge

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// Defaults only: the command line is parsed later.
	flag.Set("rapid.seed", "1")
	flag.Set("rapid.checks", "2000")
	os.Exit(m.Run())
}

// Few distinct lines make for many ambiguous alignments.
var someLines = rapid.SliceOfN(rapid.SampledFrom([]string{"a\n", "b\n", "c\n", "a\r\n", "\n"}), 0, 12)

func drawText(t *rapid.T) string {
	return rapid.SampledFrom([]string{"", byteOrderMark}).Draw(t, "mark") +
		strings.Join(someLines.Draw(t, "lines"), "") + rapid.SampledFrom([]string{"", "a"}).Draw(t, "tail")
}

func TestOneChangeWins(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base, changed := drawText(t), drawText(t)
		for _, other := range []string{base, changed} {
			if got, err := merge(t, base, changed, other); err != nil || got != changed {
				t.Fatalf("against %q: got %q, %v", other, got, err)
			}
		}
	})
}

func TestEditsToDifferentLinesMerge(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var base, want string
		var sides [2]string
		for i := range rapid.IntRange(0, 12).Draw(t, "lines") {
			line := fmt.Sprintf("%d\r\n", i)
			edited := rapid.SampledFrom([]string{line, "", "new " + line}).Draw(t, "edit")
			editor := rapid.IntRange(0, 1).Draw(t, "editor")
			base, want = base+line, want+edited
			sides[editor] += edited
			sides[1-editor] += line
		}
		if got, err := merge(t, base, sides[0], sides[1]); err != nil || got != want {
			t.Fatalf("got %q, %v, want %q", got, err, want)
		}
	})
}

func TestMergeLosesNoNewLineAndInventsNone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		base := someLines.Draw(t, "base")
		var fresh []string
		change := func() string {
			side := slices.Clone(base)
			for range rapid.IntRange(0, 3).Draw(t, "edits") {
				lo := rapid.IntRange(0, len(side)).Draw(t, "lo")
				hi := rapid.IntRange(lo, min(lo+2, len(side))).Draw(t, "hi")
				added := someLines.Draw(t, "added")
				side = slices.Replace(side, lo, hi, added[:len(added)%3]...)
			}
			if rapid.Bool().Draw(t, "fresh") {
				fresh = append(fresh, fmt.Sprintf("fresh %d\n", len(fresh)))
				side = slices.Insert(side, rapid.IntRange(0, len(side)).Draw(t, "at"), fresh[len(fresh)-1])
			}
			return strings.Join(side, "")
		}
		ours, theirs := change(), change()
		got, err := merge(t, strings.Join(base, ""), ours, theirs)
		if err != nil {
			return
		}
		for _, line := range fresh {
			if strings.Count(got, line) != 1 {
				t.Fatalf("%q is not once in %q", line, got)
			}
		}
		known := slices.Collect(strings.Lines(ours + theirs))
		for line := range strings.Lines(got) {
			if !slices.Contains(known, line) {
				t.Fatalf("%q, in %q, is on neither side", line, got)
			}
		}
	})
}
