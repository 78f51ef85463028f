package watch

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"testing"
	"time"
)

func TestBarrierSeesEveryEarlierChange(t *testing.T) {
	f := newFolder(t, "d/old")
	f.want(f.sync())
	for i := range 100 {
		f.wantSeen(fmt.Sprint("d/", i), "top")
	}
	f.write(".episync/catalog", "d/.episync/catalog")
	f.want(f.sync())
	if left, _ := os.ReadDir(f.cookieDir); len(left) > 0 {
		t.Errorf("cookies left behind: %v", left)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.alarm.at.IsZero() {
		t.Error("a timer runs while idle")
	}
}

func TestRenamedDirectory(t *testing.T) {
	f := newFolder(t, "d/sub/f")
	f.rename("d", "e")
	f.want(f.Barrier(t.Context()), "d", "e")
	if f.Watched("d/sub") || f.Watched("e") {
		t.Fatal("still watched")
	}
	f.walk("e")
	f.wantSeen("e/f", "e/sub/f")
}

func TestRecreatedDirectory(t *testing.T) {
	f := newFolder(t, "d/sub/f")
	must(t, os.RemoveAll(f.absolute("d")))
	f.write("d/sub/f")
	f.sync()
	f.wantSeen("d/sub/f")
}

func TestTreeMovedOutAndIn(t *testing.T) {
	f := newFolder(t, "d/sub/f")
	f.rename("d", "../outside")
	f.write("../outside/sub/f")
	f.want(f.sync(), "d")
	f.rename("../outside", "e")
	f.want(f.sync(), "e")
	f.wantSeen("e/sub/f")
}

// No event names the destination, whose parent had no watch yet.
func TestScanOvertakesARename(t *testing.T) {
	f := newFolder(t, "0/sub/f")
	dir := "0"
	for i := 1; i < 100; i++ {
		must(t, os.Mkdir(f.absolute(fmt.Sprint(i)), 0o755))
		f.Barrier(t.Context())
		moved := fmt.Sprint(i, "/d")
		f.rename(dir, moved)
		f.Add(moved + "/sub")
		f.walk(fmt.Sprint(i))
		f.sync()
		f.wantSeen(moved + "/sub/f")
		dir = moved
	}
}

func TestNoWatchIsLostInAStorm(t *testing.T) {
	f := newFolder(t)
	rng := rand.New(rand.NewPCG(1, 2))
	pick := func() string {
		name := fmt.Sprint(rng.IntN(3))
		for range rng.IntN(3) {
			name += fmt.Sprint("/", rng.IntN(3))
		}
		return f.absolute(name)
	}
	for range 6 {
		over := make(chan struct{})
		go func() {
			defer close(over)
			for range 200 { // many of these fail, which is as good
				_ = os.MkdirAll(pick(), 0o755)
				_ = os.Rename(pick(), pick())
				if rng.IntN(4) == 0 {
					_ = os.RemoveAll(pick())
				}
			}
		}()
		for raging := true; raging; {
			select {
			case <-over:
				raging = false
			default:
				f.walk("")
				f.sync()
			}
		}
		f.sync()
		f.sync()
		var files []string
		must(t, fs.WalkDir(os.DirFS(f.root), ".", func(dir string, e fs.DirEntry, err error) error {
			if err == nil && e.IsDir() && !private(dir) {
				files = append(files, path.Join(dir, "probe"))
			}
			return err
		}))
		slices.Sort(files)
		f.wantSeen(files...)
	}
}

func TestDrop(t *testing.T) {
	f := newFolder(t, "d/sub/f", "dd/f")
	f.Drop("d")
	if got := f.backend.WatchList(); len(got) != 3 {
		t.Errorf("watches: %q, want the cookies, the root and dd", got)
	}
	f.write("d/sub/f", "d/f")
	f.wantSeen("dd/f")
}

func TestRootReplaced(t *testing.T) {
	f := newFolder(t, "d/f")
	f.rename("", "../elsewhere")
	f.wantAll(f.settled())
	if _, err := os.Lstat(f.root); err == nil {
		t.Fatal("the watcher brought the root back")
	}
	if f.Degraded() == "" {
		t.Error("nothing would report the root's return")
	}
	f.write(".episync/catalog", "d/f")
	f.wantAll(f.sync())
	f.sync()
	f.wantSeen("d/f")
}

func TestSaveSettles(t *testing.T) {
	f := newFolder(t, "d/f")
	must(t, os.Chmod(f.absolute("d/f"), 0o600))
	f.want(f.settled(), "d/f")
	f.want(f.sync())
}

func TestRenameSettlesLateAndInOnePiece(t *testing.T) {
	t.Parallel()
	f := newFolder(t, "a ← \"\xff")
	began := time.Now()
	f.reviewing.Lock()
	f.rename("a ← \"\xff", "b")
	f.awaitCookie(t.Context())
	f.reviewing.Unlock()
	f.want(f.settled(), "a ← \"\xff", "b")
	if took := time.Since(began); took < goneQuiet {
		t.Errorf("a deletion came out after %v", took)
	}
}

func TestClosed(t *testing.T) {
	f := newFolder(t, "d/f")
	must(t, f.Close())
	f.wantAll(f.sync())
	if f.Watched("d") || f.Degraded() != "" {
		t.Error("Add did something")
	}
}

func BenchmarkIdleBarrier(b *testing.B) {
	f := newFolder(b)
	for b.Loop() {
		f.want(f.Barrier(b.Context()))
	}
}

func BenchmarkAddAgain(b *testing.B) {
	f := newFolder(b, "some/dir/f")
	for b.Loop() {
		f.Add("some/dir")
	}
}
