package group

import (
	"fmt"
	"testing"

	"episync/test/internal/rig"
)

func wantSilence(t *testing.T, code int, result rig.Result) {
	t.Helper()
	if result.Code != code || result.Stdout+result.Stderr != "" {
		t.Errorf("want exit %d and no output from %v", code, result)
	}
}

func TestCronGetsNoMail(t *testing.T) {
	begin(t)
	a, b, _ := trio(t)
	b.Ordinary, b.Env = true, []string{"HOME="}
	server := a.Serve("--passive")
	a.Write("f", "from ann")
	b.Write("g", "from bob")
	wantSilence(t, 0, b.Try("sync", "-q"))
	rig.Same(a, b)
	server.Stop()
	wantSilence(t, 4, b.Try("sync", "-q"))
}

// syncAtOnce starts several syncs on each replica, each after a new file.
func syncAtOnce(t *testing.T, each int, replicas ...*rig.Replica) {
	var runs []*rig.Process
	for i := range each {
		for _, r := range replicas {
			// It appears whole: a sync would rightly report a file that is still being written.
			r.Write("../draft", noise(byte(i), 100_000))
			r.Rename("../draft", fmt.Sprint(r.Name, i))
			runs = append(runs, r.Start("sync", "-q"))
		}
	}
	for _, run := range runs {
		wantSilence(t, 0, run.Wait())
	}
}

func TestRunsOverlap(t *testing.T) {
	begin(t)
	a, b := pair(t)
	a.Serve("--passive")
	syncAtOnce(t, 6, b)
	rig.Same(a, b)
	b.Serve()
	b.Remove("bob0")
	b.Sync()
	syncAtOnce(t, 8, a, b)
	rig.Same(a, b)
}

func TestLocalReplicasSyncWithEachOtherAtOnce(t *testing.T) {
	begin(t)
	a := rig.New(t, "ann").Init()
	b, c := rig.New(t, "bob").Join(a.Dir), rig.New(t, "cat").Join(a.Dir)
	b.Sync(a.Dir, c.Dir)
	syncAtOnce(t, 4, a, b, c)
	rig.Same(a, b, c)

	// The same with two of them served. The third is visited when there is news.
	daemons := []*rig.Process{a.Serve(), b.Serve()}
	syncAtOnce(t, 5, a, b, c)
	spreads(a, "news", "x", b, c)
	stopsCleanly(t, daemons...)
	rig.Same(a, b, c)
}
