package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"testing"
)

func TestOnlyOneComponentIsAName(t *testing.T) {
	d, _ := scratch(t)
	put(t, d, "f", "")
	for _, name := range []string{"", ".", "..", "a/b", "/", "a\x00"} {
		for _, err := range []error{
			errorOf(d.Open(name)), errorOf(d.Ensure(name)), errorOf(d.Stat(name)),
			errorOf(d.Create(name, 0o600)), errorOf(d.Readlink(name)),
			openError(d.OpenFile(name)), openError(d.Reopen(name)),
			d.Mkdir(name), d.Symlink(name, "f"), d.Remove(name), d.RemoveDir(name),
			d.Chmod(name, 0o700), d.SetMTime(name, 0),
			d.Move(name, d, "g"), d.Move("f", d, name),
			d.Replace(name, d, "g"), d.Replace("f", d, name),
			d.Swap(name, d, "f"), d.Swap("f", d, name),
		} {
			wantError(t, err, fs.ErrInvalid)
		}
	}
	for _, rel := range []string{"/a", "a/", "a//b", "a/../a", ".."} {
		wantError(t, errorOf(d.Walk(rel)), fs.ErrInvalid)
	}
}

func TestNamesThatWindowsForbids(t *testing.T) {
	for _, name := range []string{
		"a:b", `a\b`, "a?", "a\n", "\xff", "end.", "end ",
		"con.txt", "NUL", "aux .c", "com1.tar.gz", "LPT²", "EPISYN~1", "episy~12.txt",
	} {
		wantError(t, windowsForbids(name), fs.ErrInvalid)
	}
	for _, name := range []string{".episync", "console", "com10", "a.con", "draft~", "long-report~1.doc", "a~1.html", "é"} {
		if err := windowsForbids(name); err != nil {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestLinksAreNeverFollowed(t *testing.T) {
	d, _ := scratch(t)
	sub := subdir(t, d, "sub")
	subdir(t, sub, "deep")
	put(t, d, "f", "text")
	link(t, d, "to-dir", "sub")
	link(t, d, "to-file", "f")
	link(t, d, "dangling", "absent")
	link(t, sub, "to-deep", "deep")
	before := stat(t, d, "f")

	wantError(t, errorOf(d.Open("to-dir")), ErrNotDir)
	wantError(t, errorOf(d.Ensure("dangling")), ErrNotDir)
	for _, rel := range []string{"to-dir", "to-dir/deep", "sub/to-deep", "f/x"} {
		wantError(t, errorOf(d.Walk(rel)), ErrNotDir)
	}
	wantError(t, openError(d.OpenFile("to-file")), ErrNotFile)
	wantError(t, openError(d.Reopen("to-file")), ErrNotFile)
	wantError(t, errorOf(d.Create("dangling", 0o600)), fs.ErrExist)
	wantError(t, d.Chmod("to-file", 0o400), ErrNotFile)
	wantError(t, d.RemoveDir("to-dir"), ErrNotDir)
	check(t, d.SetMTime("to-file", 1e18))
	if target, err := d.Readlink("to-file"); target != "f" || stat(t, d, "to-file").Kind != Link {
		t.Errorf("link reads as %q, %v", target, err)
	}
	check(t, d.Remove("to-file"))
	check(t, d.Remove("to-dir"))
	if after := stat(t, d, "f"); after != before {
		t.Errorf("target changed from %+v to %+v", before, after)
	}
	wantNames(t, d, "dangling", "f", "sub")
}

func TestWalkPastTheLongestPath(t *testing.T) {
	d, _ := scratch(t)
	name := strings.Repeat("n", 200)
	deepest := d
	for range 25 {
		deepest = subdir(t, deepest, name)
	}
	put(t, deepest, "f", "deep")
	got, err := d.Walk(strings.Repeat(name+"/", 24) + name)
	check(t, err)
	defer got.Close()
	wantText(t, got, "f", "deep")
	wantError(t, errorOf(d.Walk(name+"/absent")), fs.ErrNotExist)
}

func TestNamesAreSortedAndRepeatable(t *testing.T) {
	d, _ := scratch(t)
	var want []string
	for i := range 300 {
		want = append(want, fmt.Sprintf("%0200d", i))
		put(t, d, want[i], "")
	}
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() { wantNames(t, d, want...) })
	}
	readers.Wait()

	again, err := d.Walk("")
	check(t, err)
	defer again.Close()
	check(t, d.Close())
	check(t, d.Close())
	wantNames(t, again, want...)
	if _, err := d.Stat("absent"); err == nil {
		t.Error("a closed handle reports an absence")
	}
}

func TestRemoveKeepsToItsKind(t *testing.T) {
	d, _ := scratch(t)
	sub := subdir(t, d, "sub")
	put(t, sub, "f", "")
	wantError(t, d.Remove("sub"), ErrNotFile)
	wantError(t, d.RemoveDir("sub"), ErrNotEmpty)
	wantError(t, sub.RemoveDir("f"), ErrNotDir)
	check(t, sub.Remove("f"))
	wantError(t, sub.Remove("f"), fs.ErrNotExist)
	check(t, sub.Close())
	check(t, d.RemoveDir("sub"))
	if st := stat(t, d, "sub"); st != (Stat{}) {
		t.Errorf("an absent entry is %+v", st)
	}
}

func TestRenames(t *testing.T) {
	d, _ := scratch(t)
	sub := subdir(t, d, "sub")
	put(t, d, "a", "A")
	put(t, sub, "b", "B")
	wantError(t, d.Move("a", sub, "b"), fs.ErrExist)
	wantError(t, d.Move("absent", sub, "c"), fs.ErrNotExist)
	if err := d.Swap("a", sub, "b"); !errors.Is(err, errors.ErrUnsupported) {
		check(t, err)
		wantText(t, d, "a", "B")
		check(t, d.Swap("a", sub, "b"))
	}
	wantText(t, sub, "b", "B")
	check(t, d.Move("a", sub, "c"))
	check(t, sub.Replace("c", sub, "b"))
	wantText(t, sub, "b", "A")
	wantNames(t, sub, "b")
	wantNames(t, d, "sub")
}
