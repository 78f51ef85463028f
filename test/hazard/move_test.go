package hazard

import (
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// pin opens a file for reading, so that no other file can get its inode.
func pin(r *rig.Replica, name string) *os.File {
	r.T.Helper()
	file, err := os.Open(r.Path(name))
	rig.Check(r.T, err)
	r.T.Cleanup(func() { file.Close() })
	return file
}

// wantAt wants the very file that is open to have the name.
func wantAt(r *rig.Replica, name string, file *os.File) {
	r.T.Helper()
	open, err := file.Stat()
	rig.Check(r.T, err)
	if named, err := os.Lstat(r.Path(name)); err != nil || !os.SameFile(open, named) {
		r.T.Fatalf("%s: %s is not the file that was opened as %s", r.Name, name, file.Name())
	}
}

// wantSomewhere wants each content in some file of the folder.
func wantSomewhere(r *rig.Replica, contents ...string) {
	r.T.Helper()
	tree, found := r.Tree(), map[string]bool{}
	for _, entry := range tree {
		found[entry.Content] = true
	}
	for _, content := range contents {
		if !found[content] {
			r.T.Fatalf("no file of %s holds %q: %v", r.Name, content, tree)
		}
	}
}

// renames are made in order, each from its first name to its second.
type renames [][2]string

func (all renames) on(r *rig.Replica) {
	for _, names := range all {
		r.Rename(names[0], names[1])
	}
}

func movable() files {
	return files{"f": "f", "g": "g", "d/x": "x", "d/sub/y": "y", "e/z": "z", "twins/1": "same", "twins/2": "same", "twins/empty": ""}
}

// moveStory has renames, and where some files of movable are after them.
type moveStory struct {
	renames renames
	moved   map[string]string
}

var moveStories = map[string]moveStory{
	"a file":              {renames{{"f", "h"}}, map[string]string{"f": "h"}},
	"into a directory":    {renames{{"f", "d/sub/f"}}, map[string]string{"f": "d/sub/f"}},
	"a directory":         {renames{{"d", "n"}}, map[string]string{"d/x": "n/x", "d/sub/y": "n/sub/y"}},
	"equal files":         {renames{{"twins", "n"}}, map[string]string{"twins/1": "n/1", "twins/2": "n/2", "twins/empty": "n/empty"}},
	"a split directory":   {renames{{"d/sub", "e/sub"}, {"d", "n"}}, map[string]string{"d/x": "n/x", "d/sub/y": "e/sub/y"}},
	"swapped directories": {renames{{"d", "t"}, {"e", "d"}, {"t", "e"}}, map[string]string{"d/x": "e/x", "e/z": "d/z"}},
}

func TestMoveKeepsTheFile(t *testing.T) {
	cases(t, moveStories, func(t *testing.T, story moveStory) {
		a, b := pair(t, movable())
		pinned := map[string]*os.File{}
		for from, to := range story.moved {
			pinned[to] = pin(b, from)
		}
		story.renames.on(a)
		want := a.Tree()
		if moved := settle(b, a).Peers[0]; moved.FilesReceived > 0 {
			t.Fatalf("a move sent contents: %+v", moved)
		}
		b.WantTree(want)
		for name, file := range pinned {
			wantAt(b, name, file)
		}
		wantHistory(b)
		wantCalm(b, 0)
	})
}

// A name that is taken is replaced in one step, so that no program ever finds it missing.
func TestRenameOntoANameThatIsTaken(t *testing.T) {
	stories := map[string]renames{
		"over a file":          {{"f", "g"}},
		"a chain":              {{"g", "h"}, {"f", "g"}},
		"swapped files":        {{"f", "t"}, {"g", "f"}, {"t", "g"}},
		"swapped across kinds": {{"d", "t"}, {"g", "d"}, {"t", "g"}},
	}
	cases(t, stories, func(t *testing.T, story renames) {
		f, g := noise(1, 1<<20), noise(2, 1<<20)
		a, b := pair(t, files{"f": f, "g": g, "d/x": "x"})
		story.on(a)
		want := a.Tree()
		if moved := settle(b, a).Peers[0]; moved.BytesReceived > 100<<10 {
			t.Fatalf("contents that were here were sent again: %+v", moved)
		}
		b.WantTree(want)
		wantCalm(b, 0)
		if len(story) == 1 {
			restoreFromHistory(b, "g", g)
		}
	})
}

func TestCopyIsNoMove(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "same"})
	file := pin(b, "f")
	settle(b, fill(a, files{"copy": "same"}))
	wantAt(b, "f", file)
	b.Write("copy", "edited")
	b.Want("f", "same")
}

func TestMovedDirectoryAndWhatIsIgnoredInIt(t *testing.T) {
	type story struct {
		rules files
		local string            // b's own pattern
		want  map[string]string // where b's ignored files end up
	}
	stories := map[string]story{
		"by name":                       {rules: files{".episyncignore": "*.o\ncache/"}, want: map[string]string{"d/x.o": "n/x.o", "d/sub/cache/c": "n/sub/cache/c"}},
		"by a rule in it":               {rules: files{"d/.episyncignore": "/x.o"}, want: map[string]string{"d/x.o": "n/x.o"}},
		"by the config":                 {local: "*.o", want: map[string]string{"d/x.o": "n/x.o"}},
		"by its old path":               {rules: files{".episyncignore": "/d/secret"}, want: map[string]string{"d/secret": "d/secret"}},
		"by its old path in the config": {local: "/d/sub/secret", want: map[string]string{"d/sub/secret": "d/sub/secret"}},
	}
	cases(t, stories, func(t *testing.T, s story) {
		a, b := pair(t, movable())
		if s.local != "" {
			b.Configure(fmt.Sprintf("ignore = [%q]", s.local))
		}
		settle(b, fill(a, s.rules))
		for from := range s.want {
			b.Write(from, "only on b")
		}
		b.Sync()
		file := pin(b, "d/x")
		a.Rename("d", "n")
		want := a.Tree()
		b.Sync()
		b.Sync()
		a.WantTree(want)
		for from, to := range s.want {
			if b.Want(to, "only on b"); from != to {
				b.WantGone("d")
			}
		}
		wantAt(b, "n/x", file)
	})
}

// The rules change in the same sync as the move. Only the old ones would hide the file at the new place.
func TestMoveAndNewRulesPublishNothingIgnored(t *testing.T) {
	begin(t)
	a, b := pair(t, files{".episyncignore": "secret", "d/x": "x"})
	fill(b, files{"d/secret": "only on b"}).Sync()
	a.Rename("d", "n")
	a.Write(".episyncignore", "/d/secret")
	want := a.Tree()
	b.Sync()
	b.Sync()
	a.WantTree(want)
	b.Want("d/secret", "only on b")
}

func TestMoveMeetsAnEdit(t *testing.T) {
	edits := map[string]string{"of a moved file": "d/x", "of a new file": "d/sub/new", "at the new place": "n/x"}
	for name, path := range edits {
		for _, step := range []string{"pull: spooled", "install: staged", "install: intended"} {
			t.Run(name+" after "+step, func(t *testing.T) {
				begin(t)
				a, b := pair(t, movable())
				a.Rename("d", "n")
				rig.Check(t, syncRacing(b, step, func() { b.Write(path, "mine") }))
				settle(b, a)
				wantSomewhere(a, "mine", "y")
				a.Want("n/sub/y", "y")
				wantCalm(b, 0)
			})
		}
	}
}

func TestCrashAtEveryStepOfAMove(t *testing.T) {
	stories := map[string]renames{
		"a file":      {{"f", "h"}},
		"a directory": {{"d", "n"}},
		"a swap":      {{"f", "t"}, {"g", "f"}, {"t", "g"}},
	}
	cases(t, stories, func(t *testing.T, story renames) {
		for fatal, crashed := 1, true; crashed; fatal++ {
			a, b := pair(t, files{".episyncignore": "*.o", "f": "f", "g": "g", "d/x": "x"})
			b.Write("d/x.o", "only on b")
			story.on(a)
			want, steps := a.Tree(), 0
			replica, err := fsreplica.Open(b.Dir, fsreplica.Options{Trace: func(string) error {
				if steps++; steps >= fatal {
					return errors.New("crash")
				}
				return nil
			}})
			rig.Check(t, err)
			_, err = replica.Sync(t.Context(), fsreplica.SyncOptions{PullOnly: true})
			if crashed = steps >= fatal; !crashed {
				rig.Check(t, err)
			}
			b.Sync()
			a.WantTree(want)
			wantSomewhere(b, "only on b")
			b.Remove("d/x.o", "n/x.o")
			settle(b, a)
			b.WantTree(want)
		}
	})
}

func TestMoveOfADirectoryAndACopyOfItsPart(t *testing.T) {
	begin(t)
	part := files{"1": "one", "2": "two", "3": "three"}
	a, b := pair(t, files{"d/README": "r", "d/src/1": "one", "d/src/2": "two", "d/src/3": "three"})
	a.Rename("d", "n")
	for name, text := range part {
		a.Write("backup/"+name, text)
	}
	want := a.Tree()
	settle(b, a)
	settle(b, a)
	a.WantTree(want)
}

func TestMoveKeepsHiddenWhatAConflictCopyOfTheRulesHides(t *testing.T) {
	begin(t)
	a, b := pair(t, files{".episyncignore": "", "d/x": "x"})
	fill(b, files{".episyncignore": "/d/secret", "d/secret": "only on b"})
	touch(b, ".episyncignore", time.Now().Add(-time.Hour))
	fill(a, files{".episyncignore": "*.o"}).Sync()
	a.Rename("d", "n")
	b.Sync()
	b.Sync()
	a.WantGone("n/secret", "d/secret")
}

func TestMoveTakesATroubledFileAlong(t *testing.T) {
	begin(t)
	a, b := ordinaryPair(t, files{"d/x": "x"})
	b.Write("d/locked", "mine")
	chmod(b, "d/locked", 0)
	a.Rename("d", "n")
	b.Exits(3, "sync")
	chmod(b, "n/locked", 0o644)
	settle(b, a)
	a.Want("n/locked", "mine")
}
