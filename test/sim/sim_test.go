//go:build unix

package sim

import (
	"flag"
	"maps"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"episync/test/internal/rig"
)

var (
	seed      = flag.Uint64("seed", 0, "replay only the history of this seed")
	first     = flag.Uint64("first", 1, "the first seed")
	histories = flag.Uint64("histories", 0, "how many seeds to run; 0 is what fits in CI")
	failures  = flag.Int("failures", 1, "stop after this many histories have failed")
)

func TestMain(m *testing.M) {
	flag.Parse()
	// To cache the result, go test would look again at each of the million files that were opened.
	flag.Set("test.testlogfile", "")
	rig.Main(m)
}

func TestHistories(t *testing.T) { runSeeds(t, 600, randomHistory) }

func TestHistoriesWithRaces(t *testing.T) { runSeeds(t, 70, livelyHistory) }

func TestHistoriesWithUnits(t *testing.T) { runSeeds(t, 40, unitHistory) }

// runSeeds runs the histories that the flags ask for, or else as many as fit in CI.
func runSeeds(t *testing.T, inCI uint64, history func(*world)) {
	if *seed != 0 {
		w, err := simulate(*seed, history)
		if t.Log("\n" + strings.Join(w.log, "\n")); err != nil {
			t.Fatal(err)
		}
		return
	}
	count := *histories
	if count == 0 {
		if count = inCI; testing.Short() {
			count = max(inCI/50, 2)
		}
	}
	defer debug.SetGCPercent(debug.SetGCPercent(800))
	var mu sync.Mutex
	var workers sync.WaitGroup
	next, failed, counts := *first, 0, map[string]int{}
	// There are more workers than cores, since a replica that has lost a connection pauses.
	for range 2 * runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			mu.Lock()
			defer mu.Unlock()
			for next < *first+count && failed < *failures {
				seed := next
				next++
				mu.Unlock()
				w, err := simulate(seed, history)
				mu.Lock()
				counts["histories"]++
				for what, n := range w.counts {
					counts[what] += n
				}
				if err != nil {
					failed++
					t.Errorf("%v\n\treplay: go test ./test/sim -run '^%s$' -seed %d", err, t.Name(), seed)
				}
			}
		})
	}
	workers.Wait()
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		t.Logf("%8d %s", counts[what], what)
	}
}

func TestASeedReplays(t *testing.T) {
	for seed := uint64(1); seed <= 10 && (seed <= 2 || !testing.Short()); seed++ {
		wantReplay(t, seed, randomHistory)
		if seed <= 3 {
			wantReplay(t, seed, livelyHistory)
			wantReplay(t, seed, unitHistory)
		}
	}
}

func wantReplay(t *testing.T, seed uint64, history func(*world)) {
	var logs [2]string
	for i := range logs {
		w, _ := simulate(seed, history)
		logs[i] = strings.Join(w.log, "\n")
	}
	if logs[0] != logs[1] {
		t.Fatalf("seed %d gave\n%s\n\nand then\n%s", seed, logs[0], logs[1])
	}
}
