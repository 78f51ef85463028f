package reconcile

import (
	"io/fs"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

func TestPlan(t *testing.T) {
	y, rules := copyAt("y"), item.Path("d/"+ignore.FileName)
	for name, c := range map[string]struct {
		rows     table
		onDemand bool
		ignores  ignores
		repair   bool
		want     string
	}{
		"in step":         {rows: table{"f": inStep("x")}},
		"new":             {rows: table{"d/f": {Item: wants("x")}}, want: "put d, put d/f"},
		"edited":          {rows: table{"f": {Item: wants("y"), Record: has("x")}}, want: "put f"},
		"another mode":    {rows: table{"f": {Item: wants("x"), Record: has("x", private)}}, want: "set f"},
		"deleted":         {rows: table{"f": {Item: wants("-x"), Record: has("x")}}, want: "remove f"},
		"edit and delete": {rows: table{"f": {Item: wants("-x", "y"), Record: has("x")}}, want: "put f"},
		"a conflict":      {rows: table{"f": {Item: wants("x", "y"), Record: has("y")}}, want: "put " + string(y) + ", put f"},
		"settled": {
			rows: table{"f": {Item: wants("x"), Record: has("x"), Copies: []string{string(y)}}, y: {Record: has("y", copyOf)}},
			want: "remove " + string(y),
		},
		"a stranger at the copy's name": {rows: table{"f": {Item: wants("x", "y"), Record: has("x")}, y: {Record: has("z"), Ignored: ByConfig}}, want: "f: copy-name"},
		"a deleted directory in use":    {rows: table{"d": {Item: wants("-/"), Record: has("/")}, "d/f": inStep("x")}},
		"on demand":                     {rows: table{"f": {Item: wants("x")}, "g": {Item: wants("y"), Record: has("x")}}, onDemand: true, want: "put g"},
		"ignored":                       {rows: table{"f": {Item: wants("-x"), Record: has("x")}}, ignores: ignores{paths: item.Scope{"f": true}}},
		"rules that still hide a file":  {rows: table{rules: {Item: wants("-x"), Record: has("x")}}, ignores: ignores{hides: true}},
		"rotten":                        {rows: table{"f": {Item: wants("x"), Record: has("x", rotted)}}},
		"rotten, with repair":           {rows: table{"f": {Item: wants("x"), Record: has("x", rotted)}}, repair: true, want: "put f"},
		"a held deletion":               {rows: table{"f": {Item: wants("x"), Record: has("x", held)}}},
		"held, and edited by a peer":    {rows: table{"f": {Item: wants("y"), Record: has("x", held)}}, want: "put f"},
		"away, and edited by a peer":    {rows: table{"f": {Item: wants("y"), Record: has("x", away)}}, want: "f: held"},
		"away, and deleted by a peer":   {rows: table{"f": {Item: wants("-x"), Record: has("x", away)}}},
		"where a volume belongs":        {rows: table{"m": {Item: wants("/"), Record: has("/", away, top)}, "m/f": {Item: wants("x")}}, want: "m/f: directory-held"},
		"below a refused name":          {rows: table{"bad/f": {Item: wants("x")}}, want: "bad/f: bad-name"},
	} {
		policy := policyOf(keeper(!c.onDemand), c.ignores)
		policy.Repair = c.repair
		p := NewPlanner(c.rows, policy)
		for path := range c.rows.paths() {
			p.Plan(path)
		}
		if got := plan(p); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestDisplaceable(t *testing.T) {
	for name, c := range map[string]struct {
		record Record
		seen   Seen
		read   error
		want   error
	}{
		"as recorded":           {has("x"), sees("x"), fs.ErrPermission, nil},
		"as recorded, on FAT":   {has("x"), sees("x", onFAT), fs.ErrPermission, nil},
		"only touched":          {has("x"), sees("x", written), nil, nil},
		"edited":                {has("x"), sees("y", written), nil, reason.Changed},
		"edited within a tick":  {has("x", racy), sees("y"), nil, reason.Changed},
		"being written":         {has("x"), sees("x", written), reason.Changing, reason.Changed},
		"given another mode":    {has("x"), sees("x", chmoded), nil, reason.Changed},
		"now a directory":       {has("x"), sees("/"), nil, reason.Changed},
		"gone":                  {has("x"), sees(""), nil, reason.Changed},
		"touched, and closed":   {has("x"), sees("x", written), fs.ErrPermission, fs.ErrPermission},
		"still rotten":          {has("x", rotted, racy), sees("rot"), nil, nil},
		"rotten, but rewritten": {has("x", rotted), sees("y", written), nil, reason.Changed},
	} {
		if got := Displaceable(c.record, c.seen, func() (item.Hash, error) { return c.seen.Hash, c.read }); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestPreview(t *testing.T) {
	rows := table{"edited": inStep("x"), "deleted": inStep("z"), "both": inStep("x"), "same": inStep("x")}
	merged := map[item.Path]item.Item{"new": wants("y"), "edited": wants("y"), "deleted": wants("-z"), "both": wants("x", "y"), "same": wants("x")}
	for k, want := range map[keeper]string{
		everything: "conflict both, delete deleted, update edited, add new",
		onDemand:   "conflict both, delete deleted, update edited",
	} {
		var got []string
		for _, c := range Preview(rows, merged, policyOf(k, ignores{})) {
			got = append(got, string(c.Effect)+" "+string(c.Path))
		}
		if strings.Join(got, ", ") != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
