package reconcile

import (
	"testing"

	"episync/fsreplica/internal/rules/reason"
)

func TestStateOf(t *testing.T) {
	for name, c := range map[string]struct {
		row    Row
		keeper keeper
		want   State
	}{
		"as wanted":               {inStep("x"), everything, InStep},
		"deleted, and gone":       {Row{Item: wants("-x")}, everything, InStep},
		"new":                     {Row{Item: wants("x")}, everything, Wanted},
		"edited by a peer":        {Row{Item: wants("y"), Record: has("x")}, onDemand, Wanted},
		"with another mode":       {Row{Item: wants("x"), Record: has("x", private)}, everything, Wanted},
		"deleted by a peer":       {Row{Item: wants("-x"), Record: has("x")}, everything, Wanted},
		"lacking a conflict copy": {Row{Item: wants("x", "y"), Record: has("x")}, everything, Wanted},
		"fetched ahead":           {Row{Item: wants("x"), Aux: wants("y"), Record: has("y")}, everything, InStep},
		"never asked for":         {Row{Item: wants("x")}, onDemand, Remote},
		"asked for":               {Row{Item: wants("x"), Fetched: true}, onDemand, Wanted},
		"missed":                  {Row{Item: wants("x"), Record: has("x", gone)}, everything, Gone},
		"held":                    {Row{Item: wants("x"), Record: has("x", held)}, everything, Held},
		"away":                    {Row{Item: wants("x"), Record: has("x", away)}, everything, Away},
		"ignored":                 {Row{Item: wants("y"), Record: has("x"), Ignored: ByConfig}, everything, Ignored},
		"rotten":                  {Row{Item: wants("x"), Record: has("x", rotted)}, everything, Damaged},
		"unreadable":              {Row{Item: wants("x"), Record: has("x"), Trouble: reason.Changing.Reason()}, everything, Blocked},
	} {
		if got := StateOf(c.row, c.keeper); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestWhyKept(t *testing.T) {
	for name, c := range map[string]struct {
		row    Row
		keeper keeper
		want   reason.Code
	}{
		"a plain file":    {inStep("x"), onDemand, ""},
		"always kept":     {inStep("x"), everything, reason.AlwaysKept},
		"in conflict":     {Row{Item: wants("x", "y"), Record: has("x")}, onDemand, reason.Conflict},
		"a conflict copy": {Row{Record: has("y", copyOf)}, onDemand, reason.Conflict},
		"rotten":          {Row{Item: wants("x"), Record: has("x", rotted)}, onDemand, reason.Unsound},
	} {
		if got := WhyKept(c.row, c.keeper).Code; got != c.want {
			t.Errorf("%s: got %q, want %q", name, string(got), string(c.want))
		}
	}
}
