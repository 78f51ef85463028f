package unit

import (
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/vv"
)

func record(text string) reconcile.Record {
	return files{"f": text}.manifest()[1].Record
}

// live returns an item with a version for each "AUTHOR:TEXT". The text "-" is a deletion.
func live(versions ...string) (it item.Item) {
	for i, version := range versions {
		author, text, _ := strings.Cut(version, ":")
		v := item.Version{Content: record(text).Content, Mode: 0o644}
		if text == "-" {
			v = v.Deletion()
		}
		v.Dot, v.Author = vv.Dot{Origin: vv.Origin(i + 1), Seq: 1}, item.Author(author)
		it.IVV, it.Versions = append(it.IVV, v.Dot), append(it.Versions, v)
	}
	return it
}

func TestJudge(t *testing.T) {
	wanted := live("ann:u")
	wanted.Versions[0].Kind = item.Unit
	unitOf := func(f files) reconcile.Row {
		return reconcile.Row{Item: wanted, Record: f.manifest().Record(item.Hash{1})}
	}
	loose, three := reconcile.Row{Item: wanted, Record: files{}.manifest()[0].Record}, files{"a": "a", "b": "b", "c": "c"}
	absorbed := reconcile.Row{Item: live("ann:-"), Record: record("x")}
	for name, c := range map[string]struct {
		rows      table
		last, now files
		onDemand  bool
		want      Verdict
	}{
		"a new unit":               {now: three},
		"one file fewer":           {rows: table{"u": unitOf(three)}, last: three, now: three.with(files{"a": "-"}), want: Verdict{Lost: 1}},
		"two fewer":                {rows: table{"u": unitOf(three)}, last: three, now: files{"a": "a"}, want: Verdict{Absence: reconcile.Held}},
		"two renamed":              {rows: table{"u": unitOf(three)}, last: three, now: files{"a": "a", "x": "b", "y": "c"}},
		"a repository is packed":   {rows: table{"u": unitOf(repository)}, last: repository.with(three), now: repository},
		"it has lost its HEAD":     {rows: table{"u": unitOf(repository)}, last: repository, now: repository.with(files{"HEAD": "-"}), want: Verdict{Absence: reconcile.Gone}},
		"it is being restored":     {rows: table{"u": {Item: wanted, Record: reconcile.Remnant}}, now: three, want: Verdict{Remains: true}},
		"only behind a unit":       {rows: table{"u": loose, "u/f": absorbed}, now: files{"f": "x"}, want: Verdict{Remains: true}},
		"with an unscanned edit":   {rows: table{"u": loose, "u/f": absorbed}, now: files{"f": "y"}},
		"an unscanned deletion":    {rows: table{"u": loose, "u/f": absorbed}},
		"an edit that it lacks":    {rows: table{"u": loose, "u/f": {Item: live("ann:-", "me:x"), Record: record("x")}}, now: files{"f": "x"}},
		"a deletion that it lacks": {rows: table{"u": loose, "u/f": {Item: live("ann:-", "me:-")}}},
		"changed, and only a part": {
			rows: table{"u": loose, "u/f": absorbed, "u/g": {Item: live("ann:-")}}, now: files{"f": "y"}, onDemand: true,
			want: Verdict{Trouble: reason.Partial.Reason()},
		},
	} {
		m := c.now.manifest()
		s := Sighting{Last: c.last.manifest(), Now: m, Layout: LayoutOf("u", m), Self: "me", Keeper: keeper(!c.onDemand), Brake: reconcile.Brake{Files: 1, Recorded: 9}}
		if got := Judge(c.rows, c.rows.Get("u"), s); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestReady(t *testing.T) {
	held := record("x")
	held.Absence = reconcile.Held
	for name, c := range map[string]struct {
		row      reconcile.Row
		onDemand bool
		want     bool
	}{
		"in step":           {row: reconcile.Row{Item: live("ann:x"), Record: record("x")}, want: true},
		"behind":            {row: reconcile.Row{Item: live("ann:y"), Record: record("x")}},
		"about to be mixed": {row: reconcile.Row{Item: live("ann:y", "me:x"), Record: record("x")}, want: true},
		"not stored":        {row: reconcile.Row{Item: live("ann:x")}, onDemand: true},
		"held":              {row: reconcile.Row{Item: live("ann:x"), Record: held}},
	} {
		rows := table{"u": {Record: files{}.manifest()[0].Record}, "u/f": c.row}
		if got := Ready(rows, rows.Get("u"), keeper(!c.onDemand)); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestAbsorptionLeavesWhatThisDiskHasNotHad(t *testing.T) {
	row := reconcile.Row{Item: live("ann:y", "me:x"), Record: record("x")}
	u, needed := Absorption(table{}, row, record("x").Content)
	if !needed || u.Replaces(row.Item.Versions[0]) || !u.Replaces(row.Item.Versions[1]) {
		t.Errorf("got %+v, %t", u.Version, needed)
	}
}
