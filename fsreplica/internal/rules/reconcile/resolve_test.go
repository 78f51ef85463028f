package reconcile

import (
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
)

func TestResolution(t *testing.T) {
	both := table{"f": {Item: wants("x", "y")}}
	for name, c := range map[string]struct {
		rows   table
		choice string
		want   string // the live versions, or a part of the error
	}{
		"by author":           {both, "BOB", "y"},
		"by id":               {both, version("x").ID(), "x"},
		"by a second author":  {table{"f": {Item: wants("x", "y", "y")}}, "cy", "y"},
		"for the deletion":    {table{"f": {Item: wants("x", "-z")}}, "deleted", "-x"},
		"for nobody":          {both, "cy", "no version"},
		"against a directory": {table{"f": {Item: wants("/", "y")}, "f/g": inStep("x")}, "bob", "still holds files"},
	} {
		u, err := Resolution(c.rows, c.rows.Get("f"), c.choice)
		if err != nil && (len(c.want) < 3 || !strings.Contains(err.Error(), c.want)) || err == nil && outcome(c.rows["f"].Item, u) != c.want {
			t.Errorf("%s: got %+v and %v, want %q", name, u.Version, err, c.want)
		}
	}
}

func TestTheModeOfAMerge(t *testing.T) {
	for _, c := range []struct{ a, b, want uint16 }{{0o644, 0o644, 0o644}, {0o600, 0o664, 0o600}, {0o755, 0o644, 0o755}, {0o755, 0o600, 0o700}} {
		if got := Merged([]item.Version{{Mode: c.a}, {Mode: c.b}}, nil, 0).Version.Mode; got != c.want {
			t.Errorf("%o and %o: got %o, want %o", c.a, c.b, got, c.want)
		}
	}
}

func TestRevivals(t *testing.T) {
	deleted := func(text string, ago time.Duration) Row {
		row := Row{Item: wants("-" + text)}
		row.Item.Versions[0].Cert.Deleted = now.Add(-ago).UnixNano()
		return row
	}
	earlier := []item.Version{version("x"), version("y"), version("z")}
	for name, c := range map[string]struct {
		rows table
		wish Wish
		want string
	}{
		"the last that differs": {table{"f": inStep("x")}, Wish{}, "f=y"},
		"by id":                 {table{"f": inStep("x")}, Wish{Version: version("z").ID()}, "f=z"},
		"by a wrong id":         {table{"f": inStep("x")}, Wish{Version: "0000"}, "error"},
		"a deleted file":        {table{"f": deleted("z", time.Hour)}, Wish{}, "f=z"},
		"only missing here":     {table{"f": {Item: wants("x"), Record: has("x", held)}}, Wish{}, ""},
		"lately, in a directory": {
			table{"f": inStep("/"), "f/new": deleted("x", time.Minute), "f/old": deleted("y", 2*time.Hour)},
			Wish{DeletedSince: time.Hour, Now: now}, "f/new=x",
		},
	} {
		revivals, err := Revivals(c.rows, "f", earlier, c.wish)
		var got []string
		for _, r := range revivals {
			got = append(got, string(r.Path)+"="+nameOf(r.Version))
		}
		if err != nil {
			got = append(got, "error")
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
