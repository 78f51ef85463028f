package timetable

import (
	"testing"

	"episync/fsreplica/internal/storage/home"
	"episync/vv"
	"episync/wire"
)

var ann, bob, cat = wire.Key{1}, wire.Key{2}, wire.Key{3}

func upTo(seq uint64) vv.Vector { return vv.Vector{{Origin: 7, Seq: seq}} }

func open(t *testing.T, self wire.Key, born int64) *Table {
	return Open(home.Home(t.TempDir()), self, wire.Instance{Born: born})
}

func (t *Table) store(seq uint64) {
	t.Write(func(row *wire.Row) { row.Seen, row.Stored = upTo(seq), upTo(seq) })
}

// swap is the exchange of two tables. It returns the rows that moved, and who must take a new key.
func swap(asker, answerer *Table) (rows int, yields *Table) {
	answer := answerer.Answer(asker.self, asker.Beats())
	if asker.Learn(answer.Rows) {
		yields = asker
	}
	asked := asker.Rows(answer.Beats)
	if answerer.Learn(asked) {
		yields = answerer
	}
	return len(answer.Rows) + len(asked), yields
}

func wantStored(t *testing.T, table *Table, member wire.Key, seq uint64) {
	t.Helper()
	if got := table.Row(member).Stored; !got.Equal(upTo(seq)) {
		t.Errorf("member %d has stored %v, want up to %d", member[0], got, seq)
	}
}

func TestRowsSpreadSecondHandAndOnlyWhenTheyDiffer(t *testing.T) {
	a, b, c := open(t, ann, 1), open(t, bob, 1), open(t, cat, 1)
	a.store(1)
	b.store(2)
	c.store(3)
	swap(a, b)
	swap(b, c)
	swap(a, b)
	wantStored(t, a, cat, 3)
	wantStored(t, c, ann, 1)
	a.store(1)
	if rows, _ := swap(a, c); rows != 0 {
		t.Errorf("%d rows moved between equal tables", rows)
	}

	a.store(4)
	if rows, _ := swap(c, a); rows != 1 {
		t.Errorf("%d rows moved for one change", rows)
	}
	c.Learn([]wire.Row{b.Row(ann)})
	wantStored(t, c, ann, 4)
}

func TestAMeetingShowsUntilARowCoversIt(t *testing.T) {
	h := home.Home(t.TempDir())
	a, b := Open(h, ann, wire.Instance{}), open(t, bob, 1)
	a.Met(bob, upTo(5))
	a.Close()
	a = Open(h, ann, wire.Instance{})
	for _, step := range []struct{ row, seen uint64 }{{2, 5}, {6, 6}} {
		b.store(step.row)
		swap(a, b)
		if wantStored(t, a, bob, step.row); !a.Row(bob).Seen.Equal(upTo(step.seen)) {
			t.Errorf("seen %v, want up to %d", a.Row(bob).Seen, step.seen)
		}
	}
}

func TestARestoredMemberReplacesItsOldRowAndKeepsItsKey(t *testing.T) {
	old, restored, b := open(t, ann, 1), open(t, ann, 2), open(t, bob, 1)
	for seq := range uint64(9) {
		old.store(seq + 1)
	}
	swap(old, b)
	restored.store(2)
	for range 3 {
		if _, yields := swap(restored, b); yields != nil {
			t.Error("a replica that is gone took the key")
		}
	}
	wantStored(t, b, ann, 2)
}

func TestTheYoungerOfTwoLiveCopiesYields(t *testing.T) {
	original, copied, b := open(t, ann, 1), open(t, ann, 2), open(t, bob, 1)
	original.store(1)
	copied.store(1)
	for _, asker := range []*Table{original, copied, original, copied, original, copied} {
		switch _, yields := swap(asker, b); yields {
		case nil:
		case copied:
			return
		default:
			t.Fatal("the wrong one yields")
		}
	}
	t.Error("both kept the key")
}
