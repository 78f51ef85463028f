package hazard

import (
	"fmt"
	"os"
	"runtime"
	"testing"
	"time"

	"episync/fsreplica"
	"episync/test/internal/rig"
)

// job readies a folder of n files, and returns the work to measure. That runs in this process.
type job func(t testing.TB, n int) (work func())

// editions returns n files in one directory, each with the edition in its text.
func editions(n int, edition string) files {
	content := files{}
	for i := range n {
		content[fmt.Sprintf("d/%06d", i)] = fmt.Sprint(edition, " ", i)
	}
	return content
}

func largePair(t testing.TB, n int) (a, b *rig.Replica) {
	a = fill(rig.New(t, "a"), editions(n, "first")).Init()
	return a, rig.New(t, "b").Join(a.Dir)
}

func conflictedPair(t testing.TB, n int) (a, b *rig.Replica) {
	a, b = largePair(t, n)
	fill(a, editions(n, "by a"))
	fill(b, editions(n, "by b")).Sync()
	b.Sync()
	return a, b
}

func openHere(r *rig.Replica) *fsreplica.Replica {
	replica, err := fsreplica.Open(r.Dir, fsreplica.Options{})
	rig.Check(r.T, err)
	return replica
}

// syncHere wants that many conflicts after a sync in this process.
func syncHere(r *rig.Replica, conflicts int) {
	result, err := openHere(r).Sync(r.T.Context(), fsreplica.SyncOptions{})
	if rig.Check(r.T, err); result.Conflicts != conflicts || len(result.Pending) > 0 {
		r.T.Fatalf("%d conflicts and %d pending paths, want %d and none", result.Conflicts, len(result.Pending), conflicts)
	}
}

func rebuildWithConflictCopies(t testing.TB, n int) func() {
	_, b := conflictedPair(t, n)
	rig.Check(t, os.Remove(b.Path(".episync/catalog.db")))
	return func() { syncHere(b, n) }
}

func restoreByName(t testing.TB, n int) func() {
	a, b := largePair(t, n)
	fill(a, editions(n, "second")).Sync()
	var paths []string
	for name := range editions(n, "") {
		paths = append(paths, name)
	}
	return func() {
		restored, err := openHere(b).Restore(t.Context(), fsreplica.RestoreOptions{Paths: paths})
		if rig.Check(t, err); len(restored.Paths) != n {
			t.Fatalf("restored %d paths of %d", len(restored.Paths), n)
		}
	}
}

var linearJobs = map[string]job{"rebuild": rebuildWithConflictCopies, "restore": restoreByName}

// measure returns how long work takes, and how many allocations it makes. Each record that is read
// costs some, so their number tells how the work grows, whatever else the machine is doing.
func measure(work func()) (seconds, allocations float64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	start := time.Now()
	work()
	seconds = time.Since(start).Seconds()
	runtime.ReadMemStats(&after)
	return seconds, float64(after.Mallocs - before.Mallocs)
}

// It is not parallel, since allocations are counted for the whole process.
func TestCostsAreLinear(t *testing.T) {
	if testing.Short() {
		t.Skip("takes hundreds of files")
	}
	for name, ready := range linearJobs {
		t.Run(name, func(t *testing.T) {
			_, small := measure(ready(t, 50))
			_, large := measure(ready(t, 500))
			if large > 12*small {
				t.Fatalf("ten times the files took %.0f times the allocations", large/small)
			}
		})
	}
}

// BenchmarkTenTimesTheFiles reports how much more 4,000 files cost than 400. Run it with -benchtime 1x.
func BenchmarkTenTimesTheFiles(b *testing.B) {
	for name, ready := range linearJobs {
		b.Run(name, func(b *testing.B) { reportRatios(b, ready(b, 400), ready(b, 4000)) })
	}
}

// BenchmarkSyncBesideConflicts reports how much more a sync that moves nothing costs if the files
// are the sides of conflicts. Both folders have 10,000 files, and are served so that neither is
// walked. Run it with -benchtime 1x.
func BenchmarkSyncBesideConflicts(b *testing.B) {
	const n = 5000
	calm := func(peer, r *rig.Replica, conflicts int) func() {
		peer.Serve("--passive")
		r.Serve("--passive")
		r.Sync()
		return func() {
			for range 20 {
				syncHere(r, conflicts)
			}
		}
	}
	a, r := largePair(b, 2*n)
	plain := calm(a, r, 0)
	a, r = conflictedPair(b, n)
	base, _ := measure(plain)
	seconds, _ := measure(calm(a, r, n))
	b.ReportMetric(seconds/base, "x-time")
	b.ReportMetric(0, "ns/op")
}

func reportRatios(b *testing.B, small, large func()) {
	baseSeconds, baseAllocations := measure(small)
	seconds, allocations := measure(large)
	b.ReportMetric(seconds/baseSeconds, "x-time")
	b.ReportMetric(allocations/baseAllocations, "x-allocs")
	b.ReportMetric(0, "ns/op")
}
