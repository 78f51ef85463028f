package reconcile

import (
	"testing"

	"episync/fsreplica/internal/rules/item"
)

func TestPlansAroundUnitsAndDatabases(t *testing.T) {
	unit := func(texts ...string) item.Item {
		it := wants(texts...)
		it.Versions[0].Kind = item.Unit
		return it
	}
	database := wants("y")
	database.Versions[0].Size = 4096
	byBob := Row{Item: wants("-x", "z")}
	for name, c := range map[string]struct {
		rows table
		want string
	}{
		"items beneath a unit":     {table{"u": {Item: unit("x")}, "u/new": {Item: wants("y")}, "u/old": {Item: wants("-y"), Record: has("y")}}, "put u"},
		"a unit and a directory":   {table{"u": {Item: unit("x", "/")}}, "put u"},
		"a database":               {table{"n": {Item: database}}, "put n"},
		"beside an outdated log":   {table{"n": {Item: database}, "n-shm": byBob, "n-wal": byBob}, "n: old-log, n-shm: old-log, n-wal: old-log"},
		"a text that is so called": {table{"n": {Item: wants("y")}, "n-journal": byBob}, "put n, put n-journal"},
	} {
		policy := policyOf(everything, ignores{})
		policy.Outdated = []item.Author{"bob"}
		p := NewPlanner(c.rows, policy)
		for path := range c.rows.paths() {
			p.Plan(path)
		}
		if got := plan(p); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
