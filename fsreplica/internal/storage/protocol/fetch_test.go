package protocol

import (
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

// ahead returns three replicas that agreed on "old" until the source edited both paths and the
// fetcher fetched one.
func ahead(t *testing.T) (source, fetcher, third *replica) {
	g := newGroup(t)
	source, fetcher, third = g.add("source"), g.add("fetcher"), g.add("third")
	source.write("old", "f", "g")
	fetcher.pull(source)
	source.write("new", "g", "f")
	fetcher.fetch(source, "f")
	return source, fetcher, third
}

func TestAFetchLeavesTheRegularItemAlone(t *testing.T) {
	source, fetcher, third := ahead(t)
	fetcher.want(folder{"f": "new", "g": "old"})
	third.wantPull(fetcher, wire.Tail)
	third.want(folder{"f": "old", "g": "old"})
	wantFreeCheck(third, fetcher)

	third.fetch(fetcher, "f")
	third.want(folder{"f": "new", "g": "old"})

	fetcher.wantPull(source, wire.Tail)
	fetcher.want(folder{"f": "new", "g": "new"})
	fetcher.fetch(source, "f")
	if aux := fetcher.row("f").Aux; !aux.Absent() {
		t.Errorf("the DBVV covers the auxiliary copy %+v", aux)
	}
}

func TestAnEditOfAnAuxiliaryCopyIsRegularAtOnce(t *testing.T) {
	source, fetcher, third := ahead(t)
	fetcher.write("edited", "f")
	third.pull(fetcher)
	third.want(folder{"f": "edited", "g": "old"})
	settle(third, source, folder{"f": "edited", "g": "new"})
}

func TestAnAuxiliaryCopyFollowsOtherPulls(t *testing.T) {
	source, fetcher, third := ahead(t)
	third.pull(fetcher)
	third.write("concurrent", "f")
	fetcher.pull(third)
	fetcher.want(folder{"f": "concurrent+new", "g": "old"})
	settle(fetcher, source, folder{"f": "concurrent+new", "g": "new"})
}

func TestAFetchTakesWhatLivesUnderItsPath(t *testing.T) {
	smallBatches(t, 2)
	g := newGroup(t)
	source, fetcher := g.add("source"), g.add("fetcher")
	source.write("x", "d/a", "d/b", "d/gone", "d/sub/c", "d.txt", "dd/a")
	source.remove("d/gone")
	fetcher.fetch(source, "d")
	fetcher.want(folder{"d/a": "x", "d/b": "x", "d/sub/c": "x"})
	fetcher.fetch(source, item.Root)
	fetcher.want(source.folder())
	if dbvv := fetcher.meta().DBVV; len(dbvv) != 0 {
		t.Errorf("the DBVV moved to %v", dbvv)
	}
}
