package group

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// No command runs once the daemons are up, since a command would look at the file again by itself.
func TestServeRetriesAnUnreadableFile(t *testing.T) {
	begin(t)
	for _, name := range []string{"new", "known"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := rig.New(t, "ann"), rig.New(t, "bob")
			a.Ordinary = true
			a.Write("known", "old")
			admit(a.Init(), b)
			noAntiEntropy(a, b)
			onA := a.Serve()
			b.Serve()
			spreads(a, "hello", "hello", b)

			// The watcher is told nothing of a change that is made through a name outside the folder.
			outside := filepath.Join(filepath.Dir(a.Dir), "outside")
			rig.Check(t, os.WriteFile(outside, []byte("readable at last"), 0))
			rig.Check(t, os.Link(outside, outside+".link"))
			rig.Check(t, os.Rename(outside+".link", a.Path(name)))
			onA.Await("permission denied")
			rig.Check(t, os.Chmod(outside, 0o644))
			arrives(name, "readable at last", b)
		})
	}
}

func TestServeFollowsOnceAFileIsClosed(t *testing.T) {
	begin(t)
	a, b, _, _ := watchingPair(t)
	names := []string{"edited", "deleted", "written"}
	open := map[string]*os.File{}
	for _, name := range names {
		spreads(a, name, "old", b)
		file, err := os.OpenFile(b.Path(name), os.O_WRONLY|os.O_APPEND, 0)
		rig.Check(t, err)
		defer file.Close()
		open[name] = file
	}
	a.Write("edited", "new")
	a.Write("written", "theirs")
	a.Remove("deleted")
	rig.Eventually(t, "the changes to wait", func() bool {
		for _, name := range names {
			b.Want(name, "old")
		}
		pending := b.Status().Pending
		return len(pending) == len(names) && !slices.ContainsFunc(pending, func(p rig.Pending) bool {
			return !strings.Contains(p.Reason, "open for writing")
		})
	})

	// One at a time, and the write last, so that no change of a file's wakes the daemon for another.
	rig.Check(t, open["edited"].Close())
	arrives("edited", "new", b)
	rig.Check(t, open["deleted"].Close())
	rig.Eventually(t, "the deletion", func() bool { return !b.Exists("deleted") })
	_, err := open["written"].WriteString(" and more")
	rig.Check(t, errors.Join(err, open["written"].Close()))
	rig.Eventually(t, "the conflict", func() bool {
		tree := a.Tree()
		return holds(tree, "theirs") && holds(tree, "old and more") && tree.Diff(b.Tree()) == ""
	})
}

// holds reports whether some file has just that content.
func holds(tree rig.Tree, content string) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(tree)), func(e rig.Entry) bool { return e.Content == content })
}

func TestServeCarriesOnOnceThereIsRoom(t *testing.T) {
	if begin(t); !rig.Inside(t, rig.Mounts) {
		return
	}
	a, b := rig.New(t, "ann"), rig.New(t, "bob")
	mountTmpfs(a, "4m")
	admit(a.Init(), b)
	noAntiEntropy(a, b)
	onA := a.Serve()
	b.Serve()
	spreads(a, "hello", "hello", b)
	free := fillDisk(a)
	onA.Await("no space left")
	free()
	arrives("d/499", "", b)
}

func mountTmpfs(r *rig.Replica, size string) {
	rig.Check(r.T, unix.Mount("tmpfs", r.Dir, "tmpfs", 0, "mode=755,size="+size))
	r.T.Cleanup(func() { unix.Unmount(r.Dir, unix.MNT_DETACH) })
}

// fillDisk leaves no room on r's disk, and makes so many empty files that the catalog must grow.
func fillDisk(r *rig.Replica) (free func()) {
	ballast, err := os.Create(r.Path(".episync/ballast"))
	rig.Check(r.T, err)
	r.T.Cleanup(func() { ballast.Close() })
	for block := make([]byte, 1<<20); err == nil; {
		_, err = ballast.Write(block)
	}
	for i := range 500 {
		r.Write(fmt.Sprint("d/", i), "")
	}
	return func() { rig.Check(r.T, ballast.Truncate(0)) }
}
