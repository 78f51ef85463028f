package watch

import (
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// setLimit changes a limit of the test's own user namespace.
func setLimit(t *testing.T, name string, n int) {
	if err := os.WriteFile("/proc/sys/user/"+name, []byte(strconv.Itoa(n)), 0); err != nil {
		t.Skipf("cannot lower the limit: %v", err)
	}
}

func TestWatchesRunOut(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	setLimit(t, "max_inotify_watches", 4)
	f := newFolder(t, "a/f", "b/f", "c/f")
	if got := f.Degraded(); !strings.Contains(got, "max_user_watches") || f.Watched("c") {
		t.Fatalf("Degraded() = %q", got)
	}
	f.wantAll(f.sync())

	setLimit(t, "max_inotify_watches", 5)
	f.wantAll(f.sync())
	if got := f.Degraded(); got != "" {
		t.Fatalf("after raising the limit: %q", got)
	}
	f.wantSeen("c/f")
}

func TestInstancesRunOut(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	setLimit(t, "max_inotify_instances", 0)
	root := t.TempDir()
	if _, err := Start(root, root+"/.episync/cookies"); err == nil || !strings.Contains(err.Error(), "max_user_instances") {
		t.Fatalf("got %v", err)
	}
}

func TestQueueOverflows(t *testing.T) {
	text, _ := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	queue, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || queue > 1<<17 {
		t.Skipf("cannot fill a queue of %q events", text)
	}
	f := newFolder(t, "0", "1", "d/sub/f")
	func() {
		f.mu.Lock() // stalls the reader, which holds up to 4096 events
		defer f.mu.Unlock()
		for i := range queue + 5000 {
			must(t, os.Chmod(f.absolute(strconv.Itoa(i%2)), 0o600))
		}
		f.rename("d", "e")
		f.write("d/sub/f")
	}()
	f.wantAll(f.settled())
	f.sync()
	f.wantSeen("d/sub/f", "e/sub/f")
}

func TestMounts(t *testing.T) {
	if !inNamespace(t) {
		return
	}
	f := newFolder(t, "d/f", "e/f")
	if err := syscall.Mount("none", f.absolute("d"), "tmpfs", 0, ""); err != nil {
		t.Skipf("cannot mount: %v", err)
	}
	f.wantAll(f.sync())
	f.wantSeen("d/f")
	must(t, syscall.Unmount(f.absolute("d"), 0))
	f.wantAll(f.sync())
	f.wantSeen("d/f")

	must(t, syscall.Mount(f.absolute("d"), f.absolute("e"), "", syscall.MS_BIND, ""))
	defer syscall.Unmount(f.absolute("e"), 0)
	f.wantAll(f.sync())
	if got := f.Degraded(); !strings.Contains(got, "two places") {
		t.Errorf("Degraded() = %q", got)
	}
}
