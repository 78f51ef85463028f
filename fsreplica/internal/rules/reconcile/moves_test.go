package reconcile

import (
	"maps"
	"testing"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
)

func TestMoves(t *testing.T) {
	left := func(text string) Row { return Row{Item: wants("-" + text), Record: has(text)} }
	wanted := func(text string) Row { return Row{Item: wants(text)} }
	// renamed is d renamed to n, with some more rows.
	renamed := func(more table) table {
		rows := table{"d": left("/"), "d/f": left("x"), "n": wanted("/"), "n/f": wanted("x")}
		maps.Copy(rows, more)
		return rows
	}
	const whole, piecemeal, rules = "move d to n", "put n, move d/f to n/f", ignore.FileName
	for name, c := range map[string]struct {
		rows    table
		ignores ignores
		want    string
	}{
		"a file":                       {rows: table{"f": left("x"), "g": wanted("x")}, want: "move f to g"},
		"a copy":                       {rows: table{"f": inStep("x"), "g": wanted("x")}},
		"onto a taken name":            {rows: table{"f": left("x"), "g": {Item: wants("x"), Record: has("y")}}},
		"a rotten file":                {rows: table{"f": {Item: wants("-x"), Record: has("x", rotted)}, "g": wanted("x")}},
		"out of sight":                 {rows: table{"f": left("x"), "g": wanted("x")}, ignores: ignores{paths: item.Scope{"g": true}}},
		"equals go by their names":     {rows: table{"a": left("x"), "b": left("x"), "e": inStep("/"), "e/b": wanted("x")}, want: "move b to e/b"},
		"a directory":                  {rows: renamed(nil), ignores: ignores{hides: true}, want: whole},
		"with an edit inside":          {rows: renamed(table{"d/g": left("y"), "n/g": wanted("z")}), want: whole},
		"with a file that stays":       {rows: renamed(table{"d/g": inStep("y")}), want: piecemeal},
		"mostly deleted":               {rows: renamed(table{"d/g": left("y"), "d/h": left("z")}), want: piecemeal},
		"around another":               {rows: renamed(table{"d/s": left("/"), "d/s/1": left("y"), "d/s/2": left("z"), "b": wanted("/"), "b/1": wanted("y"), "b/2": wanted("z"), "n/s/1": wanted("y"), "n/s/2": wanted("z")}), want: "move d/s to b"},
		"with a directory made a file": {rows: renamed(table{"d/s": left("/"), "n/s": wanted("y")}), want: piecemeal},
		"a volume":                     {rows: renamed(table{"d": {Item: wants("-/"), Record: has("/", top)}}), want: piecemeal},
		"that would expose a file":     {rows: renamed(nil), ignores: ignores{exposes: true}, want: piecemeal},
		"with its rules":               {rows: renamed(table{"d/" + rules: left("y"), "n/" + rules: wanted("y")}), ignores: ignores{hides: true}, want: whole},
		"without its rules":            {rows: renamed(table{"d/" + rules: left("y")}), want: piecemeal},
		"with other rules":             {rows: renamed(table{"d/" + rules: left("y"), "n/" + rules: wanted("z")}), ignores: ignores{hides: true}, want: piecemeal},
		"under rules that change":      {rows: renamed(table{rules: {Item: wants("z"), Record: has("y")}}), ignores: ignores{hides: true}, want: piecemeal},
	} {
		p, files := NewPlanner(c.rows, policyOf(everything, c.ignores)), FileRenames(c.rows, c.rows.paths())
		for _, renames := range [][]Rename{DirectoryRenames(c.rows, files), files} {
			if len(p.Steps) == 0 {
				for _, r := range renames {
					p.PlanMove(r)
				}
			}
		}
		if got := plan(p); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
