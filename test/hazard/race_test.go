package hazard

import (
	"os"
	"strings"
	"sync"
	"testing"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// syncRacing pulls into r in this process, and calls race once, just after the step.
func syncRacing(r *rig.Replica, step string, race func()) error {
	var once sync.Once
	raced := false
	replica, err := fsreplica.Open(r.Dir, fsreplica.Options{Trace: func(done string) error {
		if done == step {
			once.Do(func() { race(); raced = true })
		}
		return nil
	}})
	rig.Check(r.T, err)
	_, err = replica.Sync(r.T.Context(), fsreplica.SyncOptions{PullOnly: true})
	if !raced {
		r.T.Fatalf("the sync never came to %q: %v", step, err)
	}
	return err
}

func TestEditAfterTheScan(t *testing.T) {
	arrivals := map[string]struct {
		change func(a *rig.Replica)
		path   string
		others []string
	}{
		"edit":      {func(a *rig.Replica) { a.Write("f", "theirs") }, "f", []string{"theirs"}},
		"new file":  {func(a *rig.Replica) { a.Write("g", "theirs") }, "g", []string{"theirs"}},
		"deletion":  {func(a *rig.Replica) { a.Remove("f") }, "f", nil},
		"rename":    {func(a *rig.Replica) { a.Rename("f", "g") }, "f", nil},
		"directory": {func(a *rig.Replica) { a.Remove("f"); a.Write("f/x", "x") }, "f", nil},
		"parent":    {func(a *rig.Replica) { a.Remove("d") }, "d/new", nil},
	}
	for name, arrival := range arrivals {
		steps := []string{"install: intended", "pull: spooled"}
		if testing.Short() {
			steps = steps[:1]
		}
		for _, step := range steps {
			t.Run(name+" after "+step, func(t *testing.T) {
				t.Parallel()
				a, b := pair(t, files{"f": "old!", "d/x": "x"})
				arrival.change(a)
				rig.Check(t, syncRacing(b, step, func() { b.Write(arrival.path, "mine") }))
				settle(b, a)
				wantVersions(a, arrival.path, append(arrival.others[:len(arrival.others):len(arrival.others)], "mine")...)
			})
		}
	}
}

func TestRootVanishesInMidSync(t *testing.T) {
	t.Parallel()
	a, b := pair(t, many("d", 3))
	a.Write("new", "new")
	want := a.Tree()
	var putBack func()
	if syncRacing(b, "pull: spooled", func() { putBack = swapRoot(b) }) == nil {
		t.Fatal("the sync did not fail")
	}
	putBack()
	settle(b, a)
	a.WantTree(want)
}

func TestRootVanishesInMidScan(t *testing.T) {
	t.Parallel()
	a, b := pair(t, many("d", 3))
	a.Write("new", "new")
	want := a.Tree()
	var putBack func()
	replica, err := fsreplica.Open(a.Dir, fsreplica.Options{Trace: func(step string) error {
		if step == "scan: recorded" && putBack == nil {
			putBack = swapRoot(a)
		}
		return nil
	}})
	rig.Check(t, err)
	if _, err := replica.Status(t.Context()); err == nil {
		t.Fatal("the scan did not fail")
	}
	putBack()
	settle(a, b)
	b.WantTree(want)
}

func TestSameSizeAndMTime(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "0"})
	mtime := stat(a, "f").ModTime()
	// Each side edits both a file that it scanned and one that it installed.
	for i, r := range []*rig.Replica{a, b, b, a} {
		text := string(rune('1' + i))
		r.Write("f", text)
		touch(r, "f", mtime)
		settle(a, b)
		a.Want("f", text)
	}
}

func TestReusedInode(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"x": noise(1, 100_000)})
	mtime := stat(a, "x").ModTime()
	// A rename and an overwrite reuse the inode for certain.
	a.Rename("x", "y")
	a.Write("y", noise(2, 100_000))
	touch(a, "y", mtime)
	settle(a, b)
	b.Want("y", noise(2, 100_000))
}

func TestChangingWhileRead(t *testing.T) {
	begin(t)
	const size = 2 << 20
	a, b := pair(t, files{"log": strings.Repeat("a", size)})
	a.Write("g", "g")
	file, err := os.OpenFile(a.Path("log"), os.O_WRONLY, 0)
	rig.Check(t, err)
	defer file.Close()
	// Each pass stamps the head and then the tail, so in a whole file they are at most one apart.
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for pass := byte('b'); ; pass++ {
			file.WriteAt([]byte{pass}, 0)
			file.WriteAt([]byte{pass}, size-1)
			select {
			case <-stop:
				return
			default:
			}
		}
	}()
	halt := sync.OnceFunc(func() { close(stop); <-stopped })
	defer halt()
	for range 3 {
		if result := b.Try("sync"); result.Code != 0 && result.Code != 3 {
			t.Fatal(result)
		}
		b.Want("g", "g")
		if log := b.Read("log"); len(log) != size || log[0]-log[size-1] > 1 {
			t.Fatalf("b has a torn file of %d bytes", len(log))
		}
	}
	halt()
	settle(b, a)
}

func TestGrowingWhileRead(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	fill(a, files{"g": "g", "log": noise(1, 2<<20)})
	file, err := os.OpenFile(a.Path("log"), os.O_WRONLY|os.O_APPEND, 0)
	rig.Check(t, err)
	defer file.Close()
	client := b.Start("sync")
	for written := 0; !client.Ended() && written < 20<<20; written++ {
		file.WriteString("x")
	}
	if result := client.Wait(); result.Code != 0 {
		result.Says("log")
	}
	b.Want("g", "g")
	if b.Exists("log") && !strings.HasPrefix(a.Read("log"), b.Read("log")) {
		t.Fatal("b has a log that a never had")
	}
	settle(b, a)
}
