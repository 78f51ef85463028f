package reconcile

import "testing"

func TestObserve(t *testing.T) {
	shifted := func(s *Seen) { s.Shifted = true }
	for name, c := range map[string]struct {
		row     Row
		seen    Seen
		joining bool
		meaning Meaning
		live    string // after the update, if there is one
	}{
		"touched":                       {row: inStep("x"), seen: sees("x", written), meaning: Same},
		"on a disk without modes":       {row: inStep("x"), seen: sees("x", onFAT), meaning: Same},
		"not yet replaced":              {row: Row{Item: wants("y"), Record: has("x")}, seen: sees("x", written), meaning: Same},
		"new":                           {seen: sees("x"), meaning: Added, live: "x"},
		"made again":                    {row: Row{Item: wants("-x")}, seen: sees("x"), meaning: Added, live: "x"},
		"new on both sides":             {row: Row{Item: wants("y")}, seen: sees("x"), meaning: Added, live: "x y"},
		"the same on both sides":        {row: Row{Item: wants("x")}, seen: sees("x"), meaning: Adopted},
		"edited":                        {row: inStep("x"), seen: sees("y", written), meaning: Edited, live: "y"},
		"edited within a tick":          {row: Row{Item: wants("x"), Record: has("x", racy)}, seen: sees("y"), meaning: Edited, live: "y"},
		"given another mode":            {row: inStep("x"), seen: sees("x", chmoded), meaning: Edited, live: "x"},
		"edited behind a peer's edit":   {row: Row{Item: wants("z"), Record: has("x")}, seen: sees("y", written), meaning: Edited, live: "y z"},
		"edited as the peer did":        {row: Row{Item: wants("y"), Record: has("x")}, seen: sees("y", written), meaning: Adopted},
		"edited behind a deletion":      {row: Row{Item: wants("-x"), Record: has("x")}, seen: sees("y", written), meaning: Edited, live: "y -x"},
		"edited while in conflict":      {row: Row{Item: wants("x", "z"), Record: has("x")}, seen: sees("y", written), meaning: Edited, live: "y z"},
		"uncovered by a volume":         {row: inStep("x"), seen: sees("y", written, shifted), meaning: Edited, live: "y x"},
		"other bytes, with no write":    {row: inStep("x"), seen: sees("y"), meaning: Same},
		"rotten, and only touched":      {row: Row{Item: wants("x"), Record: has("x", rotted)}, seen: sees("rot", written), meaning: Same},
		"rotten, and then written":      {row: Row{Item: wants("x"), Record: has("x", rotted)}, seen: sees("y", written), meaning: Edited, live: "y"},
		"joining with a deleted file":   {row: Row{Item: wants("-x")}, seen: sees("x"), joining: true, meaning: Retired},
		"joining with an edit of that":  {row: Row{Item: wants("-x")}, seen: sees("y"), joining: true, meaning: Added, live: "y -x"},
		"joining with a different file": {row: Row{Item: wants("x")}, seen: sees("y"), joining: true, meaning: Added, live: "y x"},
	} {
		rows := table{"f": c.row}
		o, live := Observe(rows, rows.Get("f"), c.seen, Circumstances{Joining: c.joining}), ""
		if o.Update.Replaces != nil {
			live = outcome(c.row.Item, o.Update)
		}
		if o.Meaning != c.meaning || live != c.live {
			t.Errorf("%s: got meaning %d and versions %q, want %d and %q", name, o.Meaning, live, c.meaning, c.live)
		}
	}
}

func TestObserveConflictCopies(t *testing.T) {
	at := copyAt("y")
	for name, c := range map[string]struct {
		record    Record
		seen      Seen
		meaning   Meaning
		dismisses bool
	}{
		"in its place":            {has("y", copyOf), sees("y", written), Same, false},
		"found after a rebuild":   {Record{}, sees("y"), Same, false},
		"written over":            {has("y", copyOf), sees("z", written), Added, true},
		"a stranger of that name": {Record{}, sees("z"), Added, false},
	} {
		rows := table{"f": {Item: wants("x", "y")}, at: {Record: c.record}}
		o := Observe(rows, rows.Get(at), c.seen, Circumstances{})
		if o.Meaning != c.meaning || o.Dismisses != c.dismisses || (o.Record.Of == "f") != (c.meaning == Same) {
			t.Errorf("%s: got %+v", name, o)
		}
	}
}

func TestWhatLayBeneath(t *testing.T) {
	mounted := func(s *Seen) { s.Volume = true }
	for name, c := range map[string]struct {
		record Record
		seen   Seen
		want   State
	}{
		"the same directory": {has("/"), sees("/"), InStep},
		"now a file":         {has("/"), sees("x"), Gone},
		"under a new volume": {has("/"), sees("/", mounted), Away},
		"without its volume": {has("/", top), sees("/"), Away},
	} {
		rows := table{"d": {Item: wants("/"), Record: c.record}}
		if got := Observe(rows, rows.Get("d"), c.seen, Circumstances{}).Beneath; got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
