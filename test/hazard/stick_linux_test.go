package hazard

import (
	"maps"
	"os"
	"testing"

	"episync/test/internal/rig"
)

// stickPair returns a, and b on exFAT. The join may leave paths behind.
func stickPair(t *testing.T, prepare func(a *rig.Replica)) (a, b *rig.Replica, stick *volume) {
	a, b = rig.New(t, "a"), rig.New(t, "b")
	stick = mountExFAT(t, b.Dir)
	prepare(a)
	if result := b.Try(b.JoinArgs(a.Init().Dir)...); result.Code != 0 && result.Code != 3 {
		t.Fatal(result)
	}
	return a, b, stick
}

// wantFiles wants just these files, in this spelling, whatever their modes.
func wantFiles(r *rig.Replica, want files) {
	r.T.Helper()
	got := files{}
	for path, entry := range r.Tree() {
		if entry.Mode.IsRegular() {
			got[path] = entry.Content
		}
	}
	if !maps.Equal(got, want) {
		r.T.Fatalf("%s has %q, want %q", r.Name, got, want)
	}
}

func TestStickWithoutLinksOrModes(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b, stick := stickPair(t, func(a *rig.Replica) {
		fill(a, files{"run": "#!", "private/key": "key"})
		chmod(a, "run", 0o755)
		chmod(a, "private/key", 0o600)
		chmod(a, "private", 0o700)
		symlink(a, "link", "run")
	})
	want := a.Tree()
	wantCalm(b, 3)
	stick.remount()
	wantCalm(b, 3)
	wantPending(t, b.Status().Pending, "symbolic links", "link")
	a.WantTree(want)

	// One edit keeps the size within a tick of the clock, and the other replaces the file.
	b.Write("run", "#?")
	b.Write("private/new", "new key")
	b.Rename("private/new", "private/key")
	b.Exits(3, "sync")
	want["run"], want["private/key"] = rig.Entry{Mode: 0o755, Content: "#?"}, rig.Entry{Mode: 0o600, Content: "new key"}
	a.WantTree(want)

	b.Rename("run", "moved")
	b.Exits(3, "sync")
	want["moved"] = want["run"]
	delete(want, "run")
	a.WantTree(want)
}

func TestCaseRename(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b, stick := stickPair(t, func(a *rig.Replica) { fill(a, files{"Foo": "foo", "Dir/x": "x"}) })
	for _, move := range []struct {
		on                       *rig.Replica
		file, toFile, dir, toDir string
	}{{a, "Foo", "foo", "Dir", "dir"}, {b, "foo", "FOO", "dir", "DIR"}, {a, "FOO", "Foo", "DIR", "Dir"}} {
		for from, to := range map[string]string{move.file: move.toFile, move.dir: move.toDir} {
			move.on.Rename(from, "aside")
			move.on.Rename("aside", to)
		}
		stick.remount()
		b.Sync()
		wantFiles(a, files{move.toFile: "foo", move.toDir + "/x": "x"})
		wantFiles(b, files{move.toFile: "foo", move.toDir + "/x": "x"})
		wantCalm(b, 0)
	}
}

func TestTwinNames(t *testing.T) {
	twins := map[string][2]string{"files": {"Doc", "doc"}, "directories": {"Doc/f", "doc/f"}, "accents": {"\u00c9", "\u00e9"}}
	cases(t, twins, func(t *testing.T, names [2]string) {
		if !rig.Inside(t, rig.Mounts) {
			return
		}
		first, second := names[0], names[1]
		a, b, stick := stickPair(t, func(a *rig.Replica) { fill(a, files{first: "first", second: "second"}) })
		b.Exits(3, "sync").Says("differs in case")
		wantFiles(b, files{first: "first"})

		a.Write(second, "second, edited")
		b.Exits(3, "sync")
		wantFiles(b, files{first: "first"})
		a.Remove(second, "doc")
		b.Sync()
		wantFiles(b, files{first: "first"})

		a.Write(second, "second")
		b.Exits(3, "sync")
		a.Remove(first, "Doc")
		stick.remount() // for a second, FUSE remembers a file under every spelling that has found it
		b.Sync()
		wantFiles(a, files{second: "second"})
		wantFiles(b, files{second: "second"})
	})
}

func TestUnicodeFormsAreNotRewritten(t *testing.T) {
	if beginMounting(t) {
		forms := files{"caf\u00e9": "composed", "cafe\u0301": "decomposed"}
		a, b, _ := stickPair(t, func(a *rig.Replica) { fill(a, forms) })
		wantCalm(b, 0)
		wantFiles(a, forms)
		wantFiles(b, forms)
	}
}

func TestForbiddenNames(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b, stick := stickPair(t, func(a *rig.Replica) {
		fill(a, files{"a:b": "1", "what?/inside": "2", "line\nbreak": "3", "latin\xe9": "4", "end.": "5", "con.txt": "6", "fine": "7"})
	})
	want := a.Tree()
	stick.remount()
	wantCalm(b, 3)
	wantPending(t, b.Status().Pending, "does not allow", "a:b", "what?", "what?/inside", "line\nbreak", "latin\ufffd")
	b.Want("fine", "7")
	a.WantTree(want)

	a.Remove("line\nbreak", "latin\xe9")
	a.Rename("a:b", "a-b")
	a.Rename("what?", "what")
	b.Sync()
	b.Want("a-b", "1")
	b.Want("what/inside", "2")
}

// The stick is not the replica here, but is mounted inside one.
func TestStickInsideTheFolder(t *testing.T) {
	if !beginMounting(t) {
		return
	}
	a, b := pair(t, nil)
	stick := mountExFAT(t, b.Path("usb"))
	b.Sync()
	fill(a, files{"usb/run": "#!", "usb/d/key": "key", "usb/Doc": "first", "usb/doc": "second"})
	chmod(a, "usb/run", 0o755)
	chmod(a, "usb/d/key", 0o600)
	want := a.Tree()
	b.Exits(3, "sync")
	stick.remount()
	wantCalm(b, 3)
	a.WantTree(want)

	a.Remove("usb/doc")
	a.Write("usb/run", "edited")
	want = a.Tree()
	b.Sync()
	wantCalm(b, 0)
	a.WantTree(want)
	wantFiles(b, files{"usb/run": "edited", "usb/d/key": "key", "usb/Doc": "first"})
	if left, _ := os.ReadDir(b.Path("usb")); len(left) != 3 {
		t.Fatalf("the stick holds %v", left)
	}
}
