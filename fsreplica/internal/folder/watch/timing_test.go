package watch

import (
	"fmt"
	"testing"
	"time"

	"github.com/fsnotify/fsnotify"
)

func at(ms int) time.Time { return time.Unix(1e9, 0).Add(time.Duration(ms) * time.Millisecond) }

func written(first, last int) activity {
	return activity{first: at(first), busySince: at(first), last: at(last)}
}

func deleted(ms int) activity { a := written(ms, ms); a.gone = true; return a }

func (a activity) sized(n int64) activity       { a.size = n; return a }
func (a activity) renamed(from string) activity { a.from = from; return a }
func (a activity) passing() activity            { a.born = true; return a }

func TestSchedule(t *testing.T) {
	type paths = map[string]activity
	type dues = map[string]int
	for _, c := range []struct {
		name  string
		paths paths
		want  dues
	}{
		{"a save", paths{"f": written(0, 2)}, dues{"f": 27}},
		{"a large file", paths{"f": written(0, 0).sized(25 << 20)}, dues{"f": 100}},
		{"a huge file", paths{"f": written(0, 0).sized(1 << 62)}, dues{"f": 500}},
		{"busy for a second", paths{"f": written(0, 1000)}, dues{"f": 1500}},
		{"busy for long", paths{"f": written(0, 20000)}, dues{"f": 25000}},
		{"busy for ever", paths{"f": written(0, 29000)}, dues{"f": 30000}},
		{"a busy neighbour", paths{"log": written(0, 9000), "f": written(0, 0), "g": deleted(0)}, dues{"f": 25, "g": 1000}},
		{"save through a temporary file", paths{"tmp": deleted(1).passing(), "f": written(1, 1).renamed("tmp")}, dues{"f": 26, "tmp": 1001}},
		{"save with a backup, half done", paths{"f": deleted(0), "f~": written(0, 0).renamed("f")}, dues{"f": 1000, "f~": 1000}},
		{"save with a backup, done", paths{"f": written(0, 2), "f~": written(0, 0).renamed("f")}, dues{"f": 27, "f~": 25}},
		{"a rename", paths{"a": deleted(0), "d/b": written(1, 1).renamed("a").sized(1 << 40)}, dues{"a": 1000, "d/b": 1000}},
		{"a save, then its directory moves", paths{"d/f": written(0, 0), "d": deleted(10)}, dues{"d/f": 1010, "d": 1010}},
		{"a rotated log", paths{"a": deleted(0), "b": written(0, 900).renamed("a")}, dues{"a": 1000, "b": 1350}},
		{"rm -r under way", paths{"t/a/f": deleted(0), "t/a": deleted(1), "t/b/c/f": deleted(900), "u/f": deleted(0), "f": deleted(0)},
			dues{"t/a/f": 1900, "t/a": 1900, "t/b/c/f": 1900, "u/f": 1000, "f": 1000}},
		{"rm -r done", paths{"t/a/f": deleted(0), "t/a": deleted(1), "t": deleted(700)}, dues{"t/a/f": 1700, "t/a": 1700, "t": 1700}},
		{"rm -r without end", paths{"t/a": deleted(0), "t/b": deleted(29900)}, dues{"t/a": 30000, "t/b": 30900}},
		{"lock files come and go", paths{"d/f": deleted(0), "d/lock": deleted(900).passing()}, dues{"d/f": 1000}},
	} {
		due := schedule(c.paths)
		for path, ms := range c.want {
			if !due[path].Equal(at(ms)) {
				t.Errorf("%s: %q is due at %v, want %d ms", c.name, path, due[path].Sub(at(0)), ms)
			}
		}
	}
}

func TestOnlyAGrowingFileStaysBusyBetweenScans(t *testing.T) {
	for growth, want := range map[int64]int{0: 625, 1: 900} {
		var d dirtySet
		var due time.Time
		for i := range 4 {
			d.note("f", fsnotify.Write, "", at(200*i))
			d.examined("f", d.paths["f"], false, 10+growth*int64(i))
			due = d.paths["f"].due()
			d.take("f")
		}
		if !due.Equal(at(want)) {
			t.Errorf("growing by %d: due at %v, want %d ms", growth, due.Sub(at(0)), want)
		}
	}
}

func TestRenamesAreFollowedThroughAPassingName(t *testing.T) {
	var d dirtySet
	for _, move := range [][2]string{{"a", "b"}, {"b", "c"}} {
		d.note(move[0], fsnotify.Rename, "", at(0))
		d.note(move[1], fsnotify.Create, move[0], at(0))
	}
	if from := d.paths["c"].from; from != "a" {
		t.Errorf("c came from %q, want a", from)
	}
}

func TestTooManyPathsBecomeAll(t *testing.T) {
	var d dirtySet
	for i := range maxDirtyPaths + 10 {
		d.note(fmt.Sprint(i), fsnotify.Write, "", at(0))
	}
	if d.all == nil || len(d.paths) > 0 {
		t.Errorf("all = %v with %d paths", d.all, len(d.paths))
	}
}
