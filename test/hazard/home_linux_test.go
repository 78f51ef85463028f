package hazard

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// Go's module cache and git's objects are like this.
func TestReadOnlyTrees(t *testing.T) {
	begin(t)
	a, b := ordinaryPair(t, nil)
	lock := func(r *rig.Replica) { rig.Exec(t, "chmod", "-R", "a-w", r.Path("mod")); r.Status() }
	unlock := func(r *rig.Replica) { rig.Exec(t, "chmod", "-R", "u+w", r.Path("mod")) }
	for _, change := range []func(){
		func() { fill(a, files{"mod/v1/f": "1", "mod/v1/d/g": "2", "mod/v1/big": noise(1, 2<<20)}) },
		func() { fill(a, files{"mod/v1/f": "edited", "mod/v1/d/new": "3", "mod/v1/big": noise(2, 2<<20)}) },
		func() { a.Rename("mod/v1", "mod/v2") },
		func() { a.Remove("mod/v2/d"); a.Write("mod/v2/d", "now a file") },
	} {
		change()
		lock(a)
		settle(b, a)
		wantCalm(b, 0)
		unlock(a)
	}
	unlock(b)
	fill(a, files{"mod/v2/f": "on a"})
	fill(b, files{"mod/v2/f": "on b"})
	lock(a)
	lock(b)
	settle(b, a)
	b.Run("resolve", "mod/v2/f", "--keep", "a")
	settle(b, a)
	unlock(a)
	a.Remove("mod")
	settle(b, a)
	b.Run("restore", "mod/v2", "--deleted-since", "1h")
	settle(b, a)
	a.Want("mod/v2/f", "on a")
}

func TestDirectoriesOfAnotherUser(t *testing.T) {
	begin(t)
	if os.Getuid() != 0 {
		t.Skip("needs root")
	}
	a, b := ordinaryPair(t, files{"locked/f": "old", "open/f": "old", "open/gone": "old", "f": "old"})
	chmod(a, "locked", 0o555)
	a.Sync()
	// Only commands that run in b would hand these back.
	rig.Exec(t, "chown", "-R", "0", b.Path("locked"), b.Path("open"))
	fill(a, files{"locked/f": "new", "open/f": "new", "f": "new"}).Remove("open/gone")
	want := a.Tree()
	a.Exits(3, "sync").Says("locked/f", "open/f", "open/gone", "permission denied")
	b.Want("f", "new")
	b.Want("open/f", "old")
	settle(b, a)
	a.WantTree(want)
}

// Root can read what has no permissions, and so can send it to an ordinary user.
func TestModesThatShutOutTheOwner(t *testing.T) {
	begin(t)
	if os.Getuid() != 0 {
		t.Skip("needs root")
	}
	a, b := rig.New(t, "a"), rig.New(t, "b")
	b.Ordinary = true
	connect(a, b)
	fill(a, files{"shadow": "old", "closed/f": "old", "other": "old"})
	chmod(a, "shadow", 0)
	chmod(a, "closed", 0)
	want := a.Tree()
	b.Try("sync")
	b.Try("sync")
	a.WantTree(want)
	b.WantTree(want)
	chmod(a, "shadow", 0o644)
	chmod(a, "closed", 0o755)
	fill(a, files{"shadow": "new", "closed/f": "new"})
	b.Sync()
	rig.Same(a, b)
}

func TestOddNames(t *testing.T) {
	begin(t)
	names := []string{
		"latin\xe9", "\xff\xfe/\x80", "line\nbreak", "tab\there", "\x1b[31mred", "-rf", " lead", "trail ", "...", `back\slash`, "*", "\U0001F600",
		strings.Repeat("n", 255), strings.Repeat("\u00e9", 127), "x." + strings.Repeat("e", 253), ".hidden", "f.conflict-a-0123abcd", ".episyncignore.bak",
	}
	a, b := pair(t, nil)
	for _, name := range names {
		a.Write(name, "old "+rig.Digest(name))
	}
	settle(b, a)
	for i, name := range names {
		a.Write(name, fmt.Sprint("on a ", i))
		b.Write(name, fmt.Sprint("on b ", i))
	}
	settle(b, a)
	wantConflicts(a, len(names))
	for _, args := range [][]string{{"conflicts"}, {"ls"}, {"history"}, {"status"}} {
		if result := b.Run(args...); strings.ContainsAny(result.Stdout+result.Stderr, "\x1b\t") {
			t.Fatalf("a control character is not escaped in %v", result)
		}
	}
	for _, name := range names {
		b.Run("resolve", "--keep", "a", "--", name)
	}
	settle(b, a)
	for i, name := range names {
		b.Want(name, fmt.Sprint("on a ", i))
	}
	wantConflicts(a, 0)
}

// deep opens the directory that lies depth names below r, making it if need be.
func deep(r *rig.Replica, name string, depth int) *os.Root {
	root, err := os.OpenRoot(r.Dir)
	rig.Check(r.T, err)
	defer root.Close()
	path := strings.Repeat(name+"/", depth-1) + name
	rig.Check(r.T, root.MkdirAll(path, 0o755))
	bottom, err := root.OpenRoot(path)
	rig.Check(r.T, err)
	r.T.Cleanup(func() { bottom.Close() })
	return bottom
}

func TestLongPaths(t *testing.T) {
	cases(t, map[string]bool{"by sync": false, "under serve": true}, func(t *testing.T, serving bool) {
		a, b := pair(t, nil)
		if serving {
			a.Serve("--passive")
		}
		long := strings.Repeat("n", 200) // thirty of these are past PATH_MAX
		for _, text := range []string{"made", "edited"} {
			rig.Check(t, deep(a, long, 30).WriteFile("f", []byte(text), 0o644))
			b.Sync()
			if got, err := deep(b, long, 30).ReadFile("f"); string(got) != text {
				t.Fatalf("%q, %v", got, err)
			}
		}
		deep(a, long, 45)
		deep(a, "d", 300)
		a.Write("f", "f")
		b.Exits(3, "sync").Says("longer than the limit", "deeper than the limit")
		b.Want("f", "f")
		a.Remove(long, "d")
		settle(b, a)
	})
}

func TestHardLinks(t *testing.T) {
	cases(t, map[string]bool{"by sync": false, "under serve": true}, func(t *testing.T, serving bool) {
		a, b := pair(t, files{"one": "old", "d/x": "x"})
		if serving {
			a.Serve("--passive")
		}
		rig.Check(t, os.Link(a.Path("one"), a.Path("d/two")))
		rig.Check(t, os.Link(a.Path("one"), a.Path("d/three")))
		settle(b, a)
		a.Write("one", "through a link")
		settle(b, a)

		// The names share one mode, so a change to one comes back for the others.
		chmod(b, "d/three", 0o600)
		settle(b, a)
		wantCalm(b, 0)

		// History must not share its bytes with a file that can still be written.
		b.Write("one", "replaced")
		settle(b, a)
		a.Write("d/two", "written later")
		a.Run("restore", "one")
		a.Want("one", "through a link")
	})
}

func TestLinksOfEveryKind(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"d/f": "f"})
	targets := []string{"nowhere", "/nowhere/at/all", "..", ".", "link4", "d", "d/", ".episync/key", "\xff\n", strings.Repeat("x/", 2000)}
	for i, target := range targets {
		symlink(a, fmt.Sprint("link", i), target)
	}
	settle(b, a)
	wantCalm(b, 0)
	for i := range targets {
		a.Remove(fmt.Sprint("link", i))
		symlink(a, fmt.Sprint("link", i), targets[(i+1)%len(targets)])
	}
	want := a.Tree()
	settle(b, a)
	b.WantTree(want)
}

func TestFarMTimes(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	seconds := map[string]int64{"epoch": 0, "1901": -1 << 31, "1969": -1, "2106": 1 << 32, "2400": 13_569_465_600}
	for name, second := range seconds {
		a.Write(name, "old")
		times, err := unix.TimeToTimespec(time.Unix(second, 0))
		rig.Check(t, err)
		rig.Check(t, unix.UtimesNano(a.Path(name), []unix.Timespec{times, times}))
	}
	settle(b, a)
	wantCalm(b, 0)
	for name := range seconds {
		if sent, got := stat(a, name).ModTime(), stat(b, name).ModTime(); name != "2400" && !got.Equal(sent) {
			t.Fatalf("%v arrived as %v", sent, got)
		}
		b.Write(name, "new")
	}
	settle(b, a)
	wantConflicts(a, 0)
	a.Want("2400", "new")
	a.Run("history", "--json")
}

func TestNestedReplica(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	inner, other := pair(t, files{"f": "old"})
	rig.Check(t, os.Rename(inner.Dir, a.Path("inner")))
	inner.Dir = a.Path("inner")
	a.Sync()
	b.WantGone("inner/.episync")
	b.Write("inner/f", "from b")
	a.Sync()
	settle(inner, other)
	other.Want("f", "from b")

	// The inner replica is never emptied, nor does it bring its folder back.
	b.Remove("inner")
	a.Exits(3, "sync").Says("a sync never empties inner")
	b.WantGone("inner")
	settle(inner, other)
	other.Want("f", "from b")
	a.Remove("inner")
	a.Sync()
	wantCalm(a, 0)
}

func TestSetuidIsNotSpread(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"d/f": "f"})
	a.Write("tool", "tool")
	chmod(a, "tool", os.ModeSetuid|os.ModeSetgid|0o755)
	b.Sync()
	if mode := stat(b, "tool").Mode(); mode != 0o755 {
		t.Fatalf("arrived as %v", mode)
	}
	// Nor is it taken from a shared directory that has it.
	chmod(b, "d", os.ModeSetgid|0o755)
	chmod(a, "d", 0o775)
	b.Sync()
	if mode := stat(b, "d").Mode(); mode != os.ModeDir|os.ModeSetgid|0o775 {
		t.Fatalf("became %v", mode)
	}
}

func TestHarshSurroundings(t *testing.T) {
	settings := map[string]string{"umask": "umask 077", "few open files": "ulimit -n 128"}
	cases(t, settings, func(t *testing.T, setting string) {
		a, b := pair(t, nil)
		for i := range 140 {
			fill(a, many(fmt.Sprint("d", i), 1))
		}
		want := a.Tree()
		b.Prefix = []string{"sh", "-c", setting + ` && exec "$@"`, "sh"}
		b.Sync()
		wantCalm(b, 0)
		b.WantTree(want)
	})
}

func TestMovedReplica(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	moved := a.Dir + " at 100% " + strings.Repeat("long ", 40)
	rig.Check(t, os.Rename(a.Dir, moved))
	rig.Check(t, os.Symlink(moved, a.Dir))
	a.Serve("--passive")
	a.Write("f", "new")
	a.Sync()
	b.Want("f", "new")
}
