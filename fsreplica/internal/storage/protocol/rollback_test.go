package protocol

import (
	"os"
	"path/filepath"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/storage/catalog"
	"episync/vv"
	"episync/wire"
)

// backUp returns the function that takes r back to its present state.
func (r *replica) backUp() (restore func()) {
	path := filepath.Join(r.Dir, "catalog.db")
	r.must(r.Catalog.Close())
	saved, err := os.ReadFile(path)
	r.must(err)
	r.open()
	return func() {
		r.must(r.Catalog.Close())
		r.must(os.WriteFile(path, saved, 0o600))
		r.open()
	}
}

func TestARestoredBackupLosesNoEdit(t *testing.T) {
	for name, meet := range map[string]func(restored, peer *replica){
		"it pulls":      func(restored, peer *replica) { restored.wantPull(peer, wire.RolledBack) },
		"it is pulled":  func(restored, peer *replica) { peer.wantPull(restored, wire.Tail) },
		"it is fetched": func(restored, peer *replica) { peer.fetch(restored, "f") },
	} {
		t.Run(name, func(t *testing.T) {
			g := newGroup(t)
			a, b := g.add("a"), g.add("b")
			a.write("first", "f", "g")
			b.pull(a)
			restore, old := a.backUp(), a.meta().Origin
			a.write("before", "f", "h")
			b.pull(a)
			restore()
			a.write("after", "f", "g", "i")
			meet(a, b)
			if meta := a.meta(); meta.Origin == old || meta.Known().Get(old) != 2 {
				t.Errorf("the origin was not closed at its mark: %+v", meta)
			}
			settle(a, b, folder{"f": "after+before", "g": "after", "h": "before", "i": "after"})
		})
	}
}

func TestAFetchedUpdateProvesARollback(t *testing.T) {
	g := newGroup(t)
	a, b := g.add("a"), g.add("b")
	a.write("first", "f")
	restore := a.backUp()
	a.write("before", "f")
	b.fetch(a, "f")
	restore()
	offer, err := OfferPaths(b.Catalog, a.state(), []item.Path{"f"}, a.spool())
	if err != nil || offer.Verdict != wire.RolledBack || !a.witness(offer.State) {
		t.Errorf("got %+v, %v", offer, err)
	}
}

func TestCloseOriginLeavesNoTraceAboveTheMark(t *testing.T) {
	source, r, _ := ahead(t)
	r.write("published", "p", "q")
	source.pull(r)
	r.write("private", "q", "g", "gone")
	r.remove("gone")
	r.fetch(source, "g")
	before, mark := r.folder(), vv.Dot{Origin: r.meta().Origin, Seq: 2}
	r.update(func(tx *catalog.Tx) { CloseOrigin(tx, r.Author) })
	r.want(before)
	r.view(func(tx *catalog.Tx) {
		traces := tx.Meta().Known()
		for row := range tx.Rows() {
			traces = traces.Join(row.Item.IVV).Join(row.Aux.IVV)
		}
		if traces.Get(mark.Origin) != mark.Seq || traces.Get(tx.Meta().Origin) != 3 {
			t.Errorf("closed at %v, it holds %v", mark, traces)
		}
	})
	settle(r, source, folder{"f": "new", "g": "new+private", "p": "published", "q": "private"})

	r.update(func(tx *catalog.Tx) { CloseOrigin(tx, r.Author) })
	if origin := r.meta().Origin; origin != 0 {
		t.Errorf("with no update to number, it took the origin %v", origin)
	}
	wantFreeCheck(r, source)
}

func TestRepairDropsNothing(t *testing.T) {
	type change struct {
		text string
		path item.Path
	}
	for name, c := range map[string]struct {
		before, after change
		want          folder
	}{
		"two new paths":          {change{"b", "a"}, change{"a", "z"}, folder{"a": "b", "f": "first", "z": "a"}},
		"the other way round":    {change{"b", "z"}, change{"a", "a"}, folder{"a": "a", "f": "first", "z": "b"}},
		"one path":               {change{"b", "f"}, change{"a", "f"}, folder{"f": "a+b"}},
		"a deletion there":       {change{"", "f"}, change{"a", "f"}, folder{"f": "a"}},
		"a deletion on our side": {change{"b", "f"}, change{"", "f"}, folder{"f": "b"}},
	} {
		t.Run(name, func(t *testing.T) {
			g := newGroup(t)
			a, b, stale := g.add("a"), g.add("b"), g.add("stale")
			a.write("first", "f")
			stale.pull(a)
			restore := a.backUp()
			a.write(c.before.text, c.before.path)
			b.pull(a)
			restore()
			// A peer as stale as itself lets it publish the same dot again.
			a.write(c.after.text, c.after.path)
			stale.pull(a)
			a.wantPull(b, wire.Repair)
			settle(a, b, c.want)
			settle(stale, b, c.want)
		})
	}
}

func TestValidateAllowsWhatAnItemMayHold(t *testing.T) {
	highest := vv.Vector{{Origin: 1, Seq: pack.MaxSeq}}
	if err := Validate(wire.State{Ahead: highest}); err != nil {
		t.Error(err)
	}
	for _, bad := range []vv.Vector{{{Origin: 1}}, {{Origin: 1, Seq: pack.MaxSeq + 1}}} {
		for _, s := range []wire.State{{DBVV: bad}, {Ahead: bad}, {Forgotten: bad}} {
			if Validate(s) == nil {
				t.Errorf("%+v passes", s)
			}
		}
	}
}
