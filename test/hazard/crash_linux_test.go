package hazard

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

var (
	crashes   = flag.Int("crashes", 6, "how many syncs TestPowerCuts and TestKills each interrupt")
	crashSeed = flag.Uint64("seed", 1, "the seed of their edits and moments")
)

func TestPowerCuts(t *testing.T) {
	if beginMounting(t) {
		a, b := rig.New(t, "a"), rig.New(t, "b")
		newOrdeal(t, side{a, onExt4(a)}, side{b, onExt4(b)}).run()
	}
}

func TestKills(t *testing.T) {
	begin(t)
	newOrdeal(t, side{Replica: rig.New(t, "a")}, side{Replica: rig.New(t, "b")}).run()
}

type side struct {
	*rig.Replica
	disk *volume // nil if it is only killed
}

// ordeal edits two replicas and interrupts their syncs. The first serves and the second syncs.
type ordeal struct {
	t      *testing.T
	random *rand.Rand
	sides  [2]side
	server *rig.Process
	// span is how long an undisturbed sync takes.
	span time.Duration

	struck, halfway int
}

func newOrdeal(t *testing.T, a, b side) *ordeal {
	o := &ordeal{t: t, random: rand.New(rand.NewPCG(*crashSeed, 0)), sides: [2]side{a, b}, server: connect(a.Replica, b.Replica)}
	for _, s := range o.sides {
		s.Configure("[deletes]", "hold_files = 1000000")
	}
	return o
}

func (o *ordeal) run() {
	b := o.sides[1]
	for round := 0; o.struck < *crashes; round++ {
		want := o.edit(round)
		undisturbed := round < 2 || round%20 == 0
		// Sometimes the recovery is interrupted too.
		for again := !undisturbed; again && o.struck < *crashes; again = o.random.IntN(3) == 0 {
			o.interrupt(want)
		}
		start := time.Now()
		if result := b.Sync(); result.Conflicts > 0 {
			o.t.Fatalf("round %d made conflicts: %v", round, b.Run("conflicts"))
		}
		if undisturbed {
			o.span = time.Since(start)
		}
		for _, s := range o.sides {
			s.WantTree(want)
		}
	}
	for _, s := range o.sides {
		s.Run("verify")
		rig.Eventually(o.t, "the staging area of "+s.Name+" to empty", func() bool { s.Status(); return len(staged(s.Replica)) == 0 })
	}
	o.t.Logf("seed %d: %d syncs interrupted, %d of them with a folder half changed", *crashSeed, o.struck, o.halfway)
}

// edit has each side change directories that the other leaves alone, and returns what both must
// come to hold. The edits are flushed, so that any loss is episync's.
func (o *ordeal) edit(round int) rig.Tree {
	owners := map[string]side{}
	for i, first := 0, o.random.IntN(2); i < 4; i++ {
		top, s := fmt.Sprint(i), o.sides[(first+i)%2]
		owners[top] = s
		s.Write(top+"/0", fmt.Sprint("round ", round))
		churn(s.Replica, o.random, top)
	}
	want := rig.Tree{}
	for _, s := range o.sides {
		for path, entry := range s.Tree() {
			if top, _, _ := strings.Cut(path, "/"); owners[top] == s {
				want[path] = entry
			}
		}
		if s.disk != nil {
			s.disk.flush()
		}
	}
	return want
}

// interrupt starts a sync and strikes one side, or both. Half the moments are spread over the whole
// sync, and half over the short time in which a folder changes.
func (o *ordeal) interrupt(want rig.Tree) {
	before := [2]rig.Tree{o.sides[0].Tree(), o.sides[1].Tree()}
	victims := [][]int{{0}, {1}, {0}, {1}, {0, 1}}[o.random.IntN(5)]
	delay, watched := time.Duration(o.random.Float64()*float64(o.span)), o.sides[victims[0]]
	client := o.sides[1].Start("sync")
	if o.random.IntN(2) == 0 {
		for top := range 2 {
			for path := fmt.Sprint(top, "/0"); !watched.Has(path, want[path].Content) && !client.Ended(); {
				time.Sleep(100 * time.Microsecond)
			}
		}
		delay /= 50
	}
	time.Sleep(delay)
	if !client.Ended() {
		o.struck++
	}
	for _, i := range victims {
		if disk := o.sides[i].disk; disk != nil {
			disk.cut()
		}
		[]*rig.Process{o.server, client}[i].Kill()
	}
	client.Kill()
	halfway := false
	for _, i := range victims {
		s := o.sides[i]
		if s.disk != nil {
			s.disk.remount()
		}
		now := s.Tree()
		wantOldOrNew(s.Replica, now, before[i], want)
		halfway = halfway || !maps.Equal(now, before[i]) && !maps.Equal(now, want)
	}
	if halfway {
		o.halfway++
	}
	if o.server.Ended() {
		o.server = o.sides[0].Serve("--passive")
	}
}

// wantOldOrNew wants every entry to be whole, and none to be missing that was and stays a file.
func wantOldOrNew(r *rig.Replica, now, before, after rig.Tree) {
	for path, entry := range now {
		old, wasThere := before[path]
		next, willBe := after[path]
		sameDirectory := entry.Mode.IsDir() && (old.Mode.IsDir() || next.Mode.IsDir())
		if !(wasThere && entry == old || willBe && entry == next || sameDirectory) {
			r.T.Fatalf("%s: %q is %v, neither the old %v nor the new %v", r.Name, path, entry, old, next)
		}
	}
	for path, old := range before {
		next, willBe := after[path]
		if _, there := now[path]; !there && willBe && old.Mode.Type() == next.Mode.Type() {
			r.T.Fatalf("%s: %q is missing", r.Name, path)
		}
	}
}
