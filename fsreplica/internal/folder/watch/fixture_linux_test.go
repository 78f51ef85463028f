package watch

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// folder is a watched tree with the least of scanners.
type folder struct {
	*Watcher
	t testing.TB
}

// newFolder makes the files, starts a watcher and scans.
func newFolder(t testing.TB, files ...string) folder {
	root := filepath.Join(t.TempDir(), "the root")
	must(t, os.Mkdir(root, 0o755))
	w, err := Start(root, filepath.Join(root, ".episync", "cookies"))
	if err != nil && checkFilesystem(root) != nil {
		t.Skip(err)
	}
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	f := folder{w, t}
	f.write(files...)
	f.walk("")
	return f
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f folder) write(files ...string) {
	f.t.Helper()
	for _, file := range files {
		must(f.t, os.MkdirAll(f.absolute(parent(file)), 0o755))
		must(f.t, os.WriteFile(f.absolute(file), []byte("text"), 0o644))
	}
}

func (f folder) rename(from, to string) {
	f.t.Helper()
	must(f.t, os.Rename(f.absolute(from), f.absolute(to)))
}

func (f folder) walk(dir string) {
	f.Add(dir)
	entries, _ := os.ReadDir(f.absolute(dir))
	for _, e := range entries {
		if e.IsDir() && !private(e.Name()) {
			f.walk(path.Join(dir, e.Name()))
		}
	}
}

func (f folder) scan(c Changes) Changes {
	if c.All {
		f.walk("")
	}
	for _, p := range c.Paths {
		if info, err := os.Lstat(f.absolute(p)); err == nil && info.IsDir() && !f.Watched(p) {
			f.walk(p)
		}
	}
	return c
}

func (f folder) sync() Changes { return f.scan(f.Barrier(f.t.Context())) }

func (f folder) want(got Changes, paths ...string) {
	f.t.Helper()
	if got.All || !slices.Equal(got.Paths, paths) {
		f.t.Fatalf("got %+v, want %q", got, paths)
	}
}

func (f folder) wantAll(got Changes) {
	f.t.Helper()
	if !got.All || got.Paths != nil {
		f.t.Fatalf("got %+v, want All", got)
	}
}

// wantSeen writes the files, which are sorted, and expects just them.
func (f folder) wantSeen(files ...string) {
	f.t.Helper()
	f.write(files...)
	f.want(f.sync(), files...)
}

func (f folder) settled() Changes {
	f.t.Helper()
	for {
		select {
		case <-f.Ready():
			if c := f.Settled(); c.All || len(c.Paths) > 0 {
				return f.scan(c)
			}
		case <-time.After(time.Minute):
			f.t.Fatal("nothing settled")
		}
	}
}

// inNamespace reports whether the test has user and mount namespaces of its
// own. If not, it runs the test again in such a process.
func inNamespace(t *testing.T) bool {
	const marker = "EPISYNC_WATCH_TEST_NAMESPACE"
	if os.Getenv(marker) != "" {
		return true
	}
	var out strings.Builder
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), marker+"=1")
	cmd.Stdout, cmd.Stderr = &out, &out
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if err := cmd.Start(); err != nil {
		t.Skipf("cannot make a user namespace: %v", err)
	}
	if err := cmd.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if strings.Contains(out.String(), "--- SKIP") {
		t.Skip(out.String())
	}
	return false
}
