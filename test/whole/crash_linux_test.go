package whole

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"episync/test/internal/rig"
)

var crashes = flag.Int("crashes", 5, "how many syncs TestPowerCuts and TestKills each interrupt")

func TestPowerCuts(t *testing.T) {
	if begin(t); rig.Inside(t, rig.Mounts) {
		a, b := rig.New(t, "a"), rig.New(t, "b")
		newOrdeal(t, machine{a, onExt4(a)}, machine{b, onExt4(b)}).run()
	}
}

func TestKills(t *testing.T) {
	begin(t)
	newOrdeal(t, machine{Replica: rig.New(t, "a")}, machine{Replica: rig.New(t, "b")}).run()
}

type machine struct {
	*rig.Replica
	disk *volume // nil if it is only killed
}

// holding is the state of the repository, the package and the database, each of which is whole.
type holding [3]string

func (m machine) holding() holding {
	m.T.Helper()
	return holding{repoState(m.Replica), projectState(m.Replica), databaseState(m.Replica)}
}

// ordeal lets two replicas edit in turn, and interrupts their syncs. The first serves and the second syncs.
type ordeal struct {
	t        *testing.T
	random   *rand.Rand
	machines [2]machine
	server   *rig.Process
	// span is how long an undisturbed sync takes.
	span time.Duration

	struck, torn int
}

func newOrdeal(t *testing.T, a, b machine) *ordeal {
	withRepo(a.Replica)
	withProject(a.Replica)
	withWAL(a.Replica)
	o := &ordeal{t: t, random: rand.New(rand.NewPCG(*seed, 0)), machines: [2]machine{a, b}, server: connect(a.Replica, b.Replica)}
	b.Sync()
	return o
}

func (o *ordeal) run() {
	b := o.machines[1]
	for round := 0; o.struck < *crashes; round++ {
		author := o.random.IntN(2)
		old := o.machines[1-author].holding()
		o.edit(o.machines[author], fmt.Sprint("r", round))
		want := o.machines[author].holding()
		undisturbed := round%20 == 0
		// Sometimes the recovery is interrupted too.
		for again := !undisturbed; again && o.struck < *crashes; again = o.random.IntN(3) == 0 {
			o.interrupt(1 - author)
		}
		if !undisturbed && o.random.IntN(2) == 0 {
			o.wantOldOrNew(o.machines[1-author], old, want)
		}
		start := time.Now()
		if b.Sync().Conflicts > 0 {
			o.t.Fatalf("round %d made conflicts: %v", round, b.Run("conflicts"))
		}
		if undisturbed {
			o.span = time.Since(start)
		}
		for _, m := range o.machines {
			if got := m.holding(); got != want {
				o.t.Fatalf("after round %d %s holds %q, want %q", round, m.Name, got, want)
			}
			wantNoLitter(m.Replica)
		}
	}
	for _, m := range o.machines {
		m.Run("verify")
	}
	o.t.Logf("seed %d: %d syncs interrupted, %d of them with the package half changed", *seed, o.struck, o.torn)
}

// edit changes all three, and often leaves a log for a later install to meet. The edits are flushed, so
// that any loss is episync's.
func (o *ordeal) edit(m machine, name string) {
	repo(m.Replica).Commit(name)
	if o.random.IntN(3) == 0 {
		repo(m.Replica).Git("gc", "--prune=now")
	}
	save(m.Replica, project, name)
	if o.random.IntN(3) == 0 {
		db(m.Replica).Run(insert(name) + "vacuum;")
	} else {
		leaveLog(m.Replica, name)
	}
	for _, m := range o.machines {
		if m.disk != nil {
			m.disk.flush()
		}
	}
}

// interrupt starts a sync and strikes the receiver, the author or both. A third of the moments are
// spread over the whole sync, and the rest come as soon as a part of a unit has changed.
func (o *ordeal) interrupt(receiver int) {
	victims := [][]int{{receiver}, {receiver}, {receiver}, {1 - receiver}, {0, 1}}[o.random.IntN(5)]
	author, watched := o.machines[1-receiver], o.machines[receiver]
	signs := []string{"", "", gitDir + "/index", gitDir + "/logs/HEAD", project + "/Files/text", project + "/index"}
	sign, delay := signs[o.random.IntN(len(signs))], time.Duration(o.random.Float64()*float64(o.span))
	client := o.machines[1].Start("sync")
	if sign != "" {
		for text := author.Read(sign); !watched.Has(sign, text) && !client.Ended(); {
			time.Sleep(100 * time.Microsecond)
		}
		delay /= 500
	}
	time.Sleep(delay) // the moment of the blow, not a wait
	if !client.Ended() {
		o.struck++
	}
	for _, i := range victims {
		if disk := o.machines[i].disk; disk != nil {
			disk.cut()
		}
		[]*rig.Process{o.server, client}[i].Kill()
	}
	client.Kill()
	for _, i := range victims {
		if disk := o.machines[i].disk; disk != nil {
			disk.unmount()
			disk.mount()
		}
	}
	if files := filesIn(watched.Replica, project); fmt.Sprint(files) != fmt.Sprint(edition(files["index"])) {
		o.torn++
	}
	if o.server.Ended() {
		o.server = o.machines[0].Serve("--passive")
	}
}

// wantOldOrNew wants recovery alone, with no peer, to make everything whole.
func (o *ordeal) wantOldOrNew(m machine, old, want holding) {
	o.server.Stop() // it may still be installing what it has received
	m.Status()
	for i, got := range m.holding() {
		if got != old[i] && got != want[i] {
			o.t.Fatalf("%s holds %q, neither the old %q nor the new %q", m.Name, got, old[i], want[i])
		}
	}
	o.server = o.machines[0].Serve("--passive")
}
