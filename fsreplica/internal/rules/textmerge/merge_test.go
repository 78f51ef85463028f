package textmerge

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// merge also checks that the order of the sides does not matter.
func merge(t failer, base, ours, theirs string) (string, error) {
	t.Helper()
	got, err := Merge([]byte(base), []byte(ours), []byte(theirs))
	swapped, swappedErr := Merge([]byte(base), []byte(theirs), []byte(ours))
	if err != swappedErr || !bytes.Equal(got, swapped) {
		t.Fatalf("got %q, %v, but with the sides swapped %q, %v", got, err, swapped, swappedErr)
	}
	return string(got), err
}

// lines makes a line of each character.
func lines(s string) string {
	var b strings.Builder
	for _, r := range s {
		b.WriteString(string(r) + "\n")
	}
	return b.String()
}

func TestMergeLines(t *testing.T) {
	const overlap = "!"
	for _, test := range []struct{ name, base, ours, theirs, want string }{
		{"distant edits", "abcde", "Abcde", "abcdE", "AbcdE"},
		{"adjacent edits", "abcd", "aBcd", "abCd", "aBCd"},
		{"interleaved edits", "abcd", "AbCd", "aBcD", "ABCD"},
		{"adjacent removals", "abcd", "acd", "abd", "ad"},
		{"removal beside an edit", "abc", "ac", "abC", "aC"},
		{"insertion below an edit", "ab", "aB", "abx", "aBx"},
		{"insertion above an edit", "ab", "aB", "axb", "axB"},
		{"both ends", "a", "xa", "ay", "xay"},
		{"same edit", "abcde", "aBcde", "aBcdE", "aBcdE"},
		{"same insertion", "abc", "axbc", "axbC", "axbC"},
		{"same removal of a twin", "abbc", "Abc", "abc", overlap},
		{"same removal of a twin, apart", "xabbcy", "Xabcy", "xabcY", "XabcY"},
		{"same insertion of a twin", "xabcy", "Xabbcy", "xabbcY", "XabbcY"},
		{"everything removed", "ab", "a", "b", ""},
		{"one line", "abc", "aXc", "aYc", overlap},
		{"edit against removal", "abc", "aBc", "ac", overlap},
		{"insertions at one spot", "ab", "axb", "ayb", overlap},
		{"insertions into nothing", "", "x", "y", overlap},
		{"insertion into a removal", "abcd", "ad", "abxcd", overlap},
		{"edit that may hide an insertion", "abc", "aBxc", "abyc", overlap},
		{"line that would be doubled", "abc", "axc", "abxc", overlap},
		{"removal of either twin", "abbc", "abc", "aBbc", overlap},
		{"insertion on either side of a twin", "abc", "abbc", "axbc", overlap},
	} {
		got, err := merge(t, lines(test.base), lines(test.ours), lines(test.theirs))
		if test.want == overlap && err != ErrOverlap || test.want != overlap && (err != nil || got != lines(test.want)) {
			t.Errorf("%s: got %q, %v, want %q", test.name, got, err, test.want)
		}
	}
}

func TestMergeBytes(t *testing.T) {
	const bom = byteOrderMark
	full := strings.Repeat("x", MaxBytes)
	for _, test := range []struct {
		name, base, ours, theirs, want string
		err                            error
	}{
		{"mixed endings", "a\r\nb\nc\r\n", "A\r\nb\nc\r\n", "a\r\nb\nC\r\n", "A\r\nb\nC\r\n", nil},
		{"endings converted", "a\nb\n", "a\r\nb\r\n", "a\nB\n", "", ErrOverlap},
		{"no final newline", "a\nb", "A\nb", "a\nB", "A\nB", nil},
		{"final newline added", "a\nb", "A\nb", "a\nb\n", "A\nb\n", nil},
		{"final newline dropped", "a\nb\n", "A\nb\n", "a\nb", "A\nb", nil},
		{"lines that would fuse", "a\n", "a", "a\nb\n", "", ErrOverlap},
		{"mark kept", bom + "a\n", bom + "x\na\n", bom + "A\n", bom + "x\nA\n", nil},
		{"mark added", "a\n", bom + "a\n", "x\na\n", bom + "x\na\n", nil},
		{"mark dropped", bom + "a\n", "a\n", bom + "A\n", "A\n", nil},
		{"Latin-1", "\xe9\nb\n", "\xe8\nb\n", "\xe9\n\xff\n", "\xe8\n\xff\n", nil},
		{"binary base", "\x00", "a", "a", "", ErrBinary},
		{"binary side", "a\n", "a\n", "a\n\x00", "", ErrBinary},
		{"largest", "", "", full, full, nil},
		{"too large", "", "", full + "x", "", ErrTooLarge},
	} {
		if got, err := merge(t, test.base, test.ours, test.theirs); got != test.want || err != test.err {
			t.Errorf("%s: got %.40q, %v, want %.40q, %v", test.name, got, err, test.want, test.err)
		}
	}
}

func TestThousandsOfEditsMerge(t *testing.T) {
	var base, ours, theirs, want strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&base, "a%d\n\nb%[1]d\nc%[1]d\n", i)
		fmt.Fprintf(&ours, "A%d\n\nb%[1]d\nc%[1]d\n", i)
		fmt.Fprintf(&theirs, "a%d\n\nB%[1]d\nc%[1]d\n", i)
		fmt.Fprintf(&want, "A%d\n\nB%[1]d\nc%[1]d\n", i)
	}
	if got, err := merge(t, base.String(), ours.String(), theirs.String()); err != nil || got != want.String() {
		t.Errorf("got %d bytes and error %v", len(got), err)
	}
}

// A quadratic search would take hours on these.
func TestHardInputsFinish(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	noise := func(rarity int) []byte {
		data := bytes.Repeat([]byte("a\n"), 1<<18)
		for i := 0; i < len(data); i += 2 {
			if rng.IntN(rarity) == 0 {
				data[i] = 'b'
			}
		}
		return data
	}
	for _, rarity := range []int{2, 200} {
		base, ours := noise(rarity), noise(rarity)
		if got, err := Merge(base, ours, base); err != nil || !bytes.Equal(got, ours) {
			t.Errorf("one side changed: got %d bytes and error %v", len(got), err)
		}
		if _, err := Merge(base, ours, noise(rarity)); err != ErrOverlap {
			t.Errorf("both sides changed: got %v", err)
		}
	}
}
