// Package released checks that today's episync keeps what the release promised: what that stored
// still opens, the two sync with each other, and no command, field, key or exported name is gone.
//
// Most tests build the released commit from git history, and skip where that is missing. They look
// at a replica only through commands, so they hold whatever today's .episync looks like.
//
// One test needs no git. testdata holds a pair of replicas for each storage format, made once, by
// the release that brought it in:
//
//	go test ./test/released -make testdata/format-N.zip
package released

import (
	"archive/zip"
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

var target = flag.String("make", "", "write a new fixture to this file")

// lasting keeps the fixture's certificates and history from expiring.
var lasting = []string{"[tombstone]", `active = "36500d"`, "[history]", `max_age = "36500d"`}

func TestFixturesOpenAndSync(t *testing.T) {
	if *target != "" {
		makeFixture(t, *target)
	}
	fixtures, err := filepath.Glob("testdata/*.zip")
	if rig.Check(t, err); len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		t.Run(filepath.Base(fixture), func(t *testing.T) {
			ann, bob := unpack(t, fixture, "ann"), unpack(t, fixture, "bob")
			// A catalog that had to be rebuilt would say so, and know none of this.
			if said := bob.Run("verify"); said.Stderr != "" {
				t.Fatal(said)
			}
			if s := bob.Status(); s.Name != "bob" || s.Files != 4 || s.Conflicts != 1 || s.Auxiliary != 1 || s.Tombstones.Active != 1 || len(s.Pending) != 0 {
				t.Fatalf("status: %+v", s)
			}
			bob.Run("conflicts").Says("both.txt", "ann", "bob")
			bob.Run("tombstones").Says("gone.txt")
			bob.Run("history").Says("gone.txt", "edited.txt")

			if moved := bob.Sync(ann.Dir).Peers[0]; moved.FilesReceived != 1 || moved.FilesSent != 1 || moved.FullComparison {
				t.Fatalf("the sync moved more than the two files that were waiting: %+v", moved)
			}
			bob.Run("resolve", "both.txt", "--keep", "ann")
			bob.Run("restore", "edited.txt", "dir/gone.txt")
			bob.Sync()
			rig.Same(ann, bob)
			for name, content := range map[string]string{
				"both.txt": "ann's", "edited.txt": "first", "dir/gone.txt": "gone", "fetched.txt": "ahead", "backlog.txt": "later", "unsent.txt": "bob's own",
			} {
				ann.Want(name, content)
			}
			if s := bob.Status(); s.Files != 6 || s.Conflicts != 0 || s.Auxiliary != 0 {
				t.Fatalf("status afterwards: %+v", s)
			}
		})
	}
}

// makeFixture joins over the network, so that the fixture holds no path.
func makeFixture(t *testing.T, path string) {
	ann := rig.New(t, "ann").Init()
	ann.Configure(lasting...)
	ann.Write("edited.txt", "first")
	ann.Write("dir/gone.txt", "gone")
	server := ann.Serve("--passive")
	bob := rig.New(t, "bob").Join(ann.Invite())
	bob.Configure(lasting...)
	ann.Write("edited.txt", "second")
	ann.Remove("dir/gone.txt")
	ann.Write("both.txt", "ann's")
	bob.Write("both.txt", "bob's")
	bob.Sync()
	ann.Write("fetched.txt", "ahead")
	ann.Write("backlog.txt", "later")
	bob.Run("fetch", "fetched.txt")
	bob.Write("unsent.txt", "bob's own")
	bob.Status()
	server.Stop()

	both := t.TempDir()
	for _, r := range []*rig.Replica{ann, bob} {
		rig.Check(t, os.Rename(r.Dir, filepath.Join(both, r.Name)))
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	rig.Check(t, err)
	archive := zip.NewWriter(file)
	rig.Check(t, errors.Join(archive.AddFS(os.DirFS(both)), archive.Close(), file.Close()))
}

func unpack(t *testing.T, fixture, name string) *rig.Replica {
	archive, err := zip.OpenReader(fixture)
	rig.Check(t, err)
	defer archive.Close()
	folder, err := fs.Sub(archive, name)
	rig.Check(t, err)
	r := rig.New(t, name)
	rig.Check(t, os.CopyFS(r.Dir, folder))
	// CopyFS lets the umask decide, and a changed mode would be an edit.
	for _, entry := range slices.Backward(archive.File) {
		if path, ours := strings.CutPrefix(entry.Name, name+"/"); ours {
			rig.Check(t, os.Chmod(r.Path(path), entry.Mode().Perm()))
		}
	}
	return r
}
