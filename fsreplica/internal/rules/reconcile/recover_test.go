package reconcile

import (
	"testing"
	"time"
)

var (
	adding    = Step{Path: "f", New: version("y")}
	replacing = Step{Path: "f", Old: has("x"), New: version("y")}
	removing  = Step{Path: "f", Old: has("x")}
)

func TestFateOf(t *testing.T) {
	for name, c := range map[string]struct {
		step  Step
		found string
		want  Fate
	}{
		"the new file":            {replacing, "y", Drop},
		"half of a new one":       {adding, "z", Drop},
		"the old file":            {replacing, "x", Keep},
		"a last edit":             {replacing, "z", PutBack},
		"something unreadable":    {removing, "", PutBack},
		"a directory of the user": {Step{Old: has("x"), New: version("/")}, "/", PutBack},
	} {
		if got := FateOf(c.step, content(c.found)); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestRecover(t *testing.T) {
	for name, c := range map[string]struct {
		step  Step
		after Aftermath
		want  Recovery
	}{
		"not begun":                   {replacing, Aftermath{Crashed: true, Found: content("x")}, Untouched},
		"done":                        {replacing, Aftermath{Crashed: true, Found: content("y"), Kept: true}, Done},
		"between its two renames":     {replacing, Aftermath{Crashed: true, Vacant: true, Kept: true}, Gap},
		"removed by the user":         {replacing, Aftermath{Crashed: true, Vacant: true}, Untouched},
		"edited by the user before":   {replacing, Aftermath{Crashed: true, Found: content("z")}, Untouched},
		"edited by the user after":    {replacing, Aftermath{Crashed: true, Found: content("z"), Kept: true}, Gap},
		"a removal, done":             {removing, Aftermath{Crashed: true, Vacant: true, Kept: true}, Gap},
		"an eviction, done":           {Step{Old: has("x"), Evicts: true}, Aftermath{Crashed: true, Vacant: true}, Gap},
		"an addition, done":           {adding, Aftermath{Crashed: true, Found: content("y")}, Done},
		"a twin answers to the name":  {adding, Aftermath{Crashed: true, Found: content("y"), Twin: true}, Untouched},
		"failed, and the user's file": {adding, Aftermath{Found: content("y")}, Untouched},
	} {
		if got := Recover(c.step, c.after); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestMoved(t *testing.T) {
	another := func(s *Seen) { s.Stat.Inode++ }
	for name, c := range map[string]struct {
		atOld, atNew Seen
		want         bool
	}{
		"not begun":          {sees("x"), sees(""), false},
		"done":               {sees(""), sees("x"), true},
		"done, on FAT":       {sees(""), sees("x", onFAT), true},
		"copied by the user": {sees("x"), sees("x"), false},
		"another file":       {sees(""), sees("x", another), false},
		"edited since":       {sees(""), sees("y", written), false},
	} {
		if got := Moved(has("x"), c.atOld, c.atNew); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestAwaits(t *testing.T) {
	for name, c := range map[string]struct {
		rows   table
		waited time.Duration
		want   bool
	}{
		"given up lately":   {nil, maxWait - 1, true},
		"given up long ago": {nil, maxWait, false},
		"still awaited":     {table{"m": {Record: has("/", top, away)}}, 99 * maxWait, true},
	} {
		if got := Awaits(c.rows, "m", Step{Path: "m/f"}, c.waited); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}
