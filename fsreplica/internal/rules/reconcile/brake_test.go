package reconcile

import (
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
)

var now = time.Unix(1_700_000_000, 0)

func TestBrakeEngages(t *testing.T) {
	ago := func(d time.Duration, files, before int64) []Deleted {
		return []Deleted{{Time: now.Add(-d).UnixNano(), Files: files, Before: before}}
	}
	for name, c := range map[string]struct {
		brake Brake
		files int64
		want  bool
	}{
		"nothing":                 {Brake{Recorded: 500, Earlier: ago(time.Minute, 499, 999)}, 0, false},
		"at the number":           {Brake{Recorded: 150}, 100, false},
		"at the share":            {Brake{Recorded: 1000}, 500, false},
		"past both":               {Brake{Recorded: 1000}, 501, true},
		"confirmed":               {Brake{Recorded: 1000, Confirmed: true}, 1000, false},
		"a small folder, wiped":   {Brake{Recorded: 10}, 10, true},
		"a tiny one":              {Brake{Recorded: 9}, 9, false},
		"bit by bit":              {Brake{Recorded: 600, Earlier: ago(59*time.Minute, 400, 1000)}, 101, true},
		"over more than one hour": {Brake{Recorded: 600, Earlier: ago(61*time.Minute, 400, 1000)}, 101, false},
		"across a clock set back": {Brake{Recorded: 600, Earlier: ago(-time.Minute, 400, 1000)}, 101, true},
	} {
		c.brake.Files, c.brake.Percent, c.brake.Now = 100, 50, now
		if got := c.brake.Engages(c.files); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestWhatTheBrakeHolds(t *testing.T) {
	missing := func(path item.Path, record Record) Missing { return Missing{Path: path, Record: record, Lives: true} }
	file, dir := has("x", gone), has("/", gone)
	for name, c := range map[string]struct {
		gone      []Missing
		confirmed bool
		want      string
	}{
		"one file":                 {gone: []Missing{missing("d", dir), missing("d/f", file)}},
		"too many":                 {gone: []Missing{missing("d", dir), missing("d/f", file), missing("g", file)}, want: "d d/f g"},
		"too many, confirmed":      {gone: []Missing{missing("f", has("x", held)), missing("g", file), missing("h", file)}, confirmed: true},
		"one of them has moved":    {gone: []Missing{missing("f", file), {Path: "g", Record: file, Lives: true, MovedTo: "h"}}},
		"a duplicate among many":   {gone: []Missing{missing("f", file), missing("g", file), {Path: "h", Record: file, Lives: true, MovedTo: "i", Doubtful: true}}, want: "f g h"},
		"rules with an equal":      {gone: []Missing{{Path: "d/" + ignore.FileName, Record: file, Lives: true, MovedTo: "e"}, missing("d/f", has("x", held))}, want: "d/.episyncignore d/f"},
		"a hold lasts":             {gone: []Missing{missing("f", has("x", held))}, want: "f"},
		"until peers delete it":    {gone: []Missing{{Path: "f", Record: has("x", held)}}},
		"or it turns up":           {gone: []Missing{{Path: "f", Record: has("x", held), Lives: true, MovedTo: "g"}}},
		"a volume that is away":    {gone: []Missing{missing("m", has("/", away, top)), missing("m/f", has("x", away))}, want: "m m/f"},
		"the directory above that": {gone: []Missing{missing("d", dir), missing("d/f", has("x", away)), missing("e", dir)}, want: "d d/f"},
	} {
		Brake{Files: 1, Percent: 1, Recorded: 100, Confirmed: c.confirmed, Now: now}.Hold(c.gone)
		var got []string
		for _, m := range c.gone {
			if m.Held {
				got = append(got, string(m.Path))
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: held %q, want %q", name, got, c.want)
		}
	}
}

func TestTracer(t *testing.T) {
	inode := func(r *Record) { r.Stat.Inode = 2 }
	empty := func(r *Record) { r.Stat.Size = 0 }
	for name, c := range map[string]struct {
		was      []Record
		now      Row
		fresh    bool
		untraced int64
	}{
		"renamed":                   {[]Record{has("x", gone)}, inStep("x"), false, 0},
		"copied, and then deleted":  {[]Record{has("x", gone, inode)}, inStep("x"), false, 0},
		"renamed, and appended to":  {[]Record{has("x", gone)}, inStep("xy"), true, 0},
		"its inode is used again":   {[]Record{has("z", gone)}, inStep("xy"), true, 1},
		"one file proves one move":  {[]Record{has("x", gone), has("x", gone, inode)}, inStep("x"), true, 1},
		"an old empty file":         {[]Record{has("x", gone, inode, empty)}, Row{Item: wants("x"), Record: has("x", empty)}, false, 1},
		"moved out of sight":        {[]Record{has("x", gone)}, Row{Item: wants("x"), Record: has("x"), Ignored: ByFolder}, true, 1},
		"a copy of one that's away": {[]Record{has("x", away)}, inStep("x"), true, 1},
	} {
		rows := table{"new": c.now, "m": {Record: has("/", top)}}
		var gone []Missing
		for _, record := range c.was {
			gone = append(gone, Missing{Path: "m/old", Record: record, Lives: true})
		}
		tracer := NewTracer(rows, gone, func(_ Row, was Record) bool { return was.Content == content("x") })
		if tracer.Search(rows.Under(item.Root), c.fresh); tracer.Untraced != c.untraced {
			t.Errorf("%s: %d are untraced, want %d", name, tracer.Untraced, c.untraced)
		}
	}
}
