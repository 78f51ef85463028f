package group

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"episync/test/internal/rig"
)

// watchingPair returns two connected daemons that spread only what their watchers tell them.
func watchingPair(t *testing.T) (a, b *rig.Replica, onA, onB *rig.Process) {
	a, b = pair(t)
	noAntiEntropy(a, b)
	onA, onB = a.Serve(), b.Serve()
	spreads(a, "d/sub/f", "x", b)
	return a, b, onA, onB
}

func TestNoWatchIsLost(t *testing.T) {
	begin(t)
	a, b, onA, onB := watchingPair(t)
	a.Rename("d", "e")
	arrives("e/sub/f", "x", b)
	spreads(a, "e/sub/f", "after a rename", b)

	a.Remove("e")
	spreads(a, "e/sub/f", "made anew", b)
	spreads(a, "e/sub/g", "in what was made anew", b)

	outside := rig.New(t, "outside")
	outside.Write("one/two/f", "x")
	rig.Check(t, os.Rename(outside.Dir, a.Path("moved")))
	arrives("moved/one/two/f", "x", b)
	spreads(a, "moved/one/two/f", "after a move", b)
	spreads(b, "moved/one/two/f", "in what a sync made", a)
	a.Sync()
	rig.Same(a, b)
	stopsCleanly(t, onA, onB)
}

func TestSaveDancesAreOneEdit(t *testing.T) {
	begin(t)
	a, b, onA, onB := watchingPair(t)
	spreads(a, "doc", "first", b)
	for _, dance := range []struct {
		name string
		save func(text string)
	}{
		{"in place", func(text string) { a.Write("doc", text) }},
		{"over the name", func(text string) { a.Write("doc.tmp", text); a.Rename("doc.tmp", "doc") }},
		{"with a backup", func(text string) { a.Rename("doc", "doc~"); a.Write("doc", text); a.Remove("doc~") }},
		{"remove and create", func(text string) { a.Remove("doc"); a.Write("doc", text) }},
		{"two renames", func(text string) {
			a.Write("~new", text)
			a.Rename("doc", "~old")
			a.Rename("~new", "doc")
			a.Remove("~old")
		}},
	} {
		for i := range 5 {
			dance.save(fmt.Sprint(dance.name, i))
			arrives("doc", fmt.Sprint(dance.name, i), b)
		}
	}
	if result := a.Sync(); result.Conflicts != 0 || printed(onA, "deleted here: doc\n")+printed(onB, "deleted: doc\n") != 0 {
		t.Errorf("%+v", result)
	}
	rig.Same(a, b)
	stopsCleanly(t, onA, onB)
}

func TestQueueOverflows(t *testing.T) {
	begin(t)
	text, _ := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	queue, err := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil || queue > 1<<17 {
		t.Skipf("cannot fill a queue of %q events", text)
	}
	a, b, onA, _ := watchingPair(t)
	spreads(a, "0", "x", b)
	spreads(a, "1", "x", b)
	onA.Signal(syscall.SIGSTOP)
	for i := range 2 * queue {
		rig.Check(t, os.Chmod(a.Path(strconv.Itoa(i%2)), 0o644))
	}
	a.Rename("d", "e")
	a.Write("new/f", "unheard of")
	onA.Signal(syscall.SIGCONT)
	arrives("new/f", "unheard of", b)
	spreads(a, "e/sub/f", "watched again", b)
}

// withWatches serves r in a user namespace that allows so many watches.
func withWatches(t *testing.T, r *rig.Replica, watches int) *rig.Process {
	r.Prefix = []string{"unshare", "--map-root-user", "sh", "-c", fmt.Sprintf(`echo %d >/proc/sys/user/max_inotify_watches && exec "$@"`, watches), "sh"}
	defer func() { r.Prefix = nil }()
	if output, err := exec.Command(r.Prefix[0], append(r.Prefix[1:], "true")...).CombinedOutput(); err != nil {
		t.Skipf("needs a user namespace: %v: %s", err, output)
	}
	return r.Serve()
}

func TestWatchesRunOut(t *testing.T) {
	begin(t)
	a, b := pair(t)
	noAntiEntropy(a, b)
	a.Write(".episyncignore", "build/\n")
	for i := range 30 {
		a.Write(fmt.Sprint("build/", i, "/f"), "x")
	}
	daemon := withWatches(t, a, 10)
	b.Serve()
	spreads(a, "d/f", "x", b)
	spreads(a, "d/f", "again", b)
	if printed(daemon, "polling") != 0 {
		t.Fatal("an ignored tree used up the watches")
	}

	writeAll := func(content string) {
		for i := range 20 {
			a.Write(fmt.Sprint("many/", i, "/f"), content)
		}
	}
	writeAll("first")
	daemon.Await("fs.inotify.max_user_watches")
	writeAll("found by sync")
	b.Sync()
	b.Want("many/19/f", "found by sync")
	writeAll("found by polling")
	for i := range 20 {
		arrives(fmt.Sprint("many/", i, "/f"), "found by polling", b)
	}
}

// opened reports whether anything opens dir, or a file in it, during work.
func opened(t *testing.T, dir string, work func()) bool {
	events, err := syscall.InotifyInit1(syscall.IN_NONBLOCK | syscall.IN_CLOEXEC)
	rig.Check(t, err)
	defer syscall.Close(events)
	_, err = syscall.InotifyAddWatch(events, dir, syscall.IN_OPEN)
	rig.Check(t, err)
	work()
	n, _ := syscall.Read(events, make([]byte, 4096))
	return n > 0
}

func TestCommandsBesideServeDoNotWalk(t *testing.T) {
	begin(t)
	a, b := pair(t)
	a.Write("cold/f", "x")
	if !opened(t, a.Path("cold"), func() { a.Status() }) {
		t.Fatal("a walk goes unnoticed")
	}
	a.Serve("--passive")
	b.Serve("--passive")
	a.Sync()
	a.Sync()
	for _, r := range []*rig.Replica{a, b} {
		walked := opened(t, r.Path("cold"), func() {
			for i := range 5 {
				// No pause: the barrier must bring in what was written just before.
				text := fmt.Sprint(r.Name, i)
				a.Write("hot/"+text, text)
				b.Write("back", text)
				a.Sync()
				b.Want("hot/"+text, text)
				a.Want("back", text)
				b.Remove("hot/" + text)
				if files := b.Status().Files; files != 2 {
					t.Fatalf("status counts %d files", files)
				}
			}
		})
		if walked {
			t.Errorf("%s walked its folder", r.Name)
		}
	}
}

func TestSleepingPeersDelayNobody(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	var dead []*rig.Replica
	for i := range 5 {
		dead = append(dead, rig.New(t, fmt.Sprint("dead", i)))
	}
	admit(a, dead...)
	noAntiEntropy(a, b, c)
	onA, onB, onC := a.Serve(), b.Serve(), c.Serve()
	spreads(a, "first", "x", b, c)
	onC.Signal(syscall.SIGSTOP)
	spreads(a, "f", "x", b)
	spreads(b, "g", "x", a)
	wantSilence(t, 0, a.Try("sync", "-q"))
	onC.Signal(syscall.SIGCONT)
	arrives("f", "x", c)
	arrives("g", "x", c)
	stopsCleanly(t, onA, onB, onC)
}
