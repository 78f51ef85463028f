// Package hazard puts the real binary through the ways in which folder sync hurts people.
//
// a, b and c are replicas, in step at the start. Tests that need a disk of their own run as root in
// a mount namespace, and skip elsewhere.
package hazard

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// files maps paths to contents.
type files map[string]string

// begin starts a test that runs only in other processes, where the race detector cannot look.
func begin(t *testing.T) {
	if testing.Short() {
		t.Skip("drives the binary")
	}
	t.Parallel()
}

// cases runs each story as a test of its own.
func cases[T any](t *testing.T, stories map[string]T, run func(*testing.T, T)) {
	begin(t)
	for name, story := range stories {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run(t, story)
		})
	}
}

func fill(r *rig.Replica, content files) *rig.Replica {
	for name, text := range content {
		r.Write(name, text)
	}
	return r
}

// pair returns two replicas that reach each other by path.
func pair(t *testing.T, content files) (a, b *rig.Replica) {
	a = fill(rig.New(t, "a"), content).Init()
	return a, rig.New(t, "b").Join(a.Dir)
}

// trio adds c, which a and b both reach by path.
func trio(t *testing.T, content files) (a, b, c *rig.Replica) {
	a, b = pair(t, content)
	c = rig.New(t, "c").Join(a.Dir)
	c.Sync(b.Dir)
	b.Sync(c.Dir)
	return a, b, c
}

// ordinaryPair is pair without root's rights.
func ordinaryPair(t *testing.T, content files) (a, b *rig.Replica) {
	a, b = fill(rig.New(t, "a"), content), rig.New(t, "b")
	a.Ordinary, b.Ordinary = true, true
	return a, b.Join(a.Init().Dir)
}

// connect makes a a replica and b its member over the network, and leaves a serving passively.
func connect(a, b *rig.Replica) *rig.Process {
	server := a.Init().Serve("--passive")
	b.Join(a.Invite())
	return server
}

// many returns n files in dir that all differ.
func many(dir string, n int) files {
	content := files{}
	for i := range n {
		content[fmt.Sprintf("%s/%03d", dir, i)] = fmt.Sprint("file ", i, " of ", dir)
	}
	return content
}

// noise returns bytes that cannot be compressed.
func noise(seed uint64, size int) string {
	data := make([]byte, size)
	rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16), byte(seed >> 24)}).Read(data)
	return string(data)
}

// settle syncs r with its peers, and wants all the folders to be the same then.
func settle(r *rig.Replica, peers ...*rig.Replica) rig.Sync {
	r.T.Helper()
	var dirs []string
	for _, peer := range peers {
		dirs = append(dirs, peer.Dir)
	}
	result := r.Sync(dirs...)
	rig.Same(r, peers...)
	return result
}

// wantCalm wants a sync to end with the code, and to have nothing to tell either side.
func wantCalm(r *rig.Replica, code int) {
	r.T.Helper()
	for _, p := range rig.JSON[rig.Sync](r, code, "sync").Peers {
		if p.ItemsReceived+p.ItemsSent+p.FilesReceived+p.FilesSent > 0 {
			r.T.Fatalf("a sync that should move nothing did: %+v", p)
		}
	}
}

func wantConflicts(r *rig.Replica, want int) {
	r.T.Helper()
	if got := r.Status().Conflicts; got != want {
		r.T.Fatalf("%s has %d conflicts, want %d: %v", r.Name, got, want, r.Run("conflicts"))
	}
}

// wantVersions wants just these contents at a path with no extension, and in its conflict copies.
func wantVersions(r *rig.Replica, path string, want ...string) {
	r.T.Helper()
	var got []string
	for name, entry := range r.Tree() {
		if entry.Mode.IsRegular() && (name == path || strings.HasPrefix(name, path+".conflict-")) {
			got = append(got, entry.Content)
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		r.T.Fatalf("%s has the versions %q of %s, want %q", r.Name, got, path, want)
	}
}

func wantPending(t testing.TB, pending []rig.Pending, reason string, paths ...string) {
	t.Helper()
	var got []string
	for _, p := range pending {
		if got = append(got, p.Path); !strings.Contains(p.Reason, reason) {
			t.Fatalf("%q is pending because %q, want %q", p.Path, p.Reason, reason)
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(paths))) {
		t.Fatalf("pending: %q, want %q", got, paths)
	}
}

func chmod(r *rig.Replica, name string, mode os.FileMode) {
	r.T.Helper()
	rig.Check(r.T, os.Chmod(r.Path(name), mode))
}

func symlink(r *rig.Replica, name, target string) {
	r.T.Helper()
	rig.Check(r.T, os.Symlink(target, r.Path(name)))
}

func stat(r *rig.Replica, name string) os.FileInfo {
	r.T.Helper()
	info, err := os.Lstat(r.Path(name))
	rig.Check(r.T, err)
	return info
}

func touch(r *rig.Replica, name string, mtime time.Time) {
	r.T.Helper()
	rig.Check(r.T, os.Chtimes(r.Path(name), mtime, mtime))
}

// copyOf copies a replica with its metadata, as a backup would.
func copyOf(r *rig.Replica) *rig.Replica {
	rig.Need(r.T, "cp")
	saved := rig.New(r.T, r.Name+"-copy")
	rig.Exec(r.T, "cp", "-a", r.Dir+"/.", saved.Dir)
	return saved
}

// staged returns the sizes of the files that wait in r's staging area.
func staged(r *rig.Replica) (sizes []int64) {
	paths, _ := filepath.Glob(r.Path(".episync/staging/*/*"))
	for _, path := range paths {
		if info, err := os.Lstat(path); err == nil {
			sizes = append(sizes, info.Size())
		}
	}
	return sizes
}

// awaitDownload waits until r has this much of some file.
func awaitDownload(r *rig.Replica, bytes int64) {
	r.T.Helper()
	rig.Eventually(r.T, "a download to get under way", func() bool { return slices.Max(append(staged(r), 0)) >= bytes })
}

// throttle limits r's transfers until the returned function is called.
func throttle(r *rig.Replica, rate string) (lift func()) {
	before := r.Read(".episync/config.toml")
	r.Configure(fmt.Sprintf("bandwidth = %q", rate))
	return func() { r.Write(".episync/config.toml", before) }
}
