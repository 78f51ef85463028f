package reconcile

import (
	"testing"

	"episync/fsreplica/internal/rules/item"
)

func described(view item.Item) func(Update, bool) string {
	return func(u Update, needed bool) string {
		if !needed {
			return ""
		}
		return outcome(view, u)
	}
}

func TestDeletion(t *testing.T) {
	for name, c := range map[string]struct {
		row  Row
		live string
	}{
		"a file":                    {inStep("x"), "-x"},
		"a directory":               {inStep("/"), "-/"},
		"one side of a conflict":    {Row{Item: wants("x", "y"), Record: has("x")}, "-x y"},
		"what a peer has edited":    {Row{Item: wants("y"), Record: has("x")}, "-x y"},
		"what a peer has deleted":   {Row{Item: wants("-x"), Record: has("x")}, ""},
		"a directory made a file":   {Row{Item: wants("y"), Record: has("/")}, ""},
		"a directory of no version": {Row{Record: has("/")}, ""},
	} {
		if got := described(c.row.Item)(Deletion(c.row)); got != c.live {
			t.Errorf("%s: got %q, want %q", name, got, c.live)
		}
	}
}

func TestDismissalOfACopy(t *testing.T) {
	for name, c := range map[string]struct {
		owner Row
		live  string
	}{
		"the winner is issued again":   {Row{Item: wants("x", "y"), Record: has("x")}, "x"},
		"a third side stays":           {Row{Item: wants("x", "y", "z"), Record: has("x")}, "x z"},
		"it was settled already":       {inStep("x"), ""},
		"a peer chose the copy's side": {Row{Item: wants("y"), Record: has("x")}, "x"},
		"the winner was deleted too":   {Row{Item: wants("-x", "y")}, "-y -x"},
	} {
		got := described(c.owner.Item)(Dismissal(c.owner, content("y")))
		if got != c.live {
			t.Errorf("%s: got %q, want %q", name, got, c.live)
		}
	}
}
