package protocol

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// reads counts the rows that work reads on each of two replicas.
func reads(a, b *replica, work func()) (onA, onB int64) {
	onA, onB = a.Catalog.Reads(), b.Catalog.Reads()
	work()
	return a.Catalog.Reads() - onA, b.Catalog.Reads() - onB
}

func wantFreeCheck(a, b *replica) {
	a.t.Helper()
	if onA, onB := reads(a, b, func() { a.wantPull(b, wire.InStep); b.wantPull(a, wire.InStep) }); onA+onB != 0 {
		a.t.Errorf("the check read %d and %d rows, want none", onA, onB)
	}
}

func TestCostFollowsTheChange(t *testing.T) {
	for _, n := range []int{100, 20_000} {
		t.Run(fmt.Sprint(n, " items"), func(t *testing.T) {
			g, paths := newGroup(t), numbered(n)
			a, b := g.add("a"), g.add("b")
			a.write("first", paths...)
			if _, sent := reads(b, a, func() { b.wantPull(a, wire.Tail) }); sent != int64(n) {
				t.Errorf("the first pull read %d rows at the source", sent)
			}
			b.restart()
			wantFreeCheck(a, b)

			for _, m := range []int{1, 10, 50} {
				var changed []item.Path
				for i := range m {
					changed = append(changed, paths[i*n/m])
				}
				a.write(strconv.Itoa(m), changed...)
				if merged, sent := reads(b, a, func() { b.wantPull(a, wire.Tail) }); sent != int64(m) || merged != int64(m) {
					t.Errorf("a pull of %d changes read %d rows at the source and %d at the puller", m, sent, merged)
				}
				wantFreeCheck(a, b)
			}
		})
	}
}

func TestAgreementThroughAThirdIsFreeToLearn(t *testing.T) {
	g, paths := newGroup(t), numbered(300)
	a, b, c := g.add("a"), g.add("b"), g.add("c")
	a.write("a", paths[:200]...)
	c.write("c", paths[100:]...)
	b.pull(a)
	b.pull(c)
	a.pull(b)
	c.pull(b)
	wantFreeCheck(a, c)

	a.write("again", paths[150])
	if merged, sent := reads(c, a, func() { c.wantPull(a, wire.Tail) }); sent != 1 || merged != 1 {
		t.Errorf("their first pull, of one change, read %d and %d rows", sent, merged)
	}
}

func TestManyEditsAreOneRecord(t *testing.T) {
	g := newGroup(t)
	a, b, c := g.add("a"), g.add("b"), g.add("c")
	for i := range 100 {
		a.write(strconv.Itoa(i), "f")
	}
	origin := a.meta().Origin
	for _, hop := range [][2]*replica{{a, b}, {b, c}} {
		source, puller := hop[0], hop[1]
		source.view(func(tx *catalog.Tx) {
			if log := slices.Collect(tx.Log(vv.Dot{Origin: origin})); len(log) != 1 || log[0].Item.IVV.Get(origin) != 100 {
				t.Errorf("the log of %s is %+v", source.Author.Name, log)
			}
		})
		if _, _, tail := puller.ask(source); tail.Items != 1 {
			t.Errorf("the tail from %s has %d items", source.Author.Name, tail.Items)
		}
		puller.pull(source)
	}
	c.want(folder{"f": "99"})
}

func TestAnItemOfSeveralOriginsIsSentOnce(t *testing.T) {
	g := newGroup(t)
	a, b, c := g.add("a"), g.add("b"), g.add("c")
	a.write("a", "f")
	b.pull(a)
	b.write("b", "f")
	if _, _, tail := c.ask(b); tail.Items != 1 {
		t.Errorf("the tail has %d items", tail.Items)
	}
}

func TestSweepReadsOnlyWhatIsDue(t *testing.T) {
	g, paths := newGroup(t), numbered(1000)
	site := g.add("site")
	site.write("x", paths...)
	site.remove(paths[:7]...)
	g.wait(30 * time.Minute)
	site.remove(paths[500:]...)
	g.must(Publish(site.Catalog))
	for _, step := range []struct {
		wait                 time.Duration
		due, active, dormant int64
	}{
		{0, 0, 507, 0},
		{45 * time.Minute, 7, 500, 7},
		{0, 0, 500, 7},
		{time.Hour, 500, 0, 507},
		{9 * time.Hour, 7, 0, 500},
		{0, 0, 0, 500},
	} {
		g.wait(step.wait)
		// Each one that is due is read and then edited; the next in each list is read to stop.
		read, _ := reads(site, site, site.sweep)
		if counts := site.meta().Counts; read > 2*step.due+2 || counts.Active != step.active || counts.Dormant != step.dormant {
			t.Errorf("%+v: read %d rows, leaving %+v", step, read, counts)
		}
	}
}
