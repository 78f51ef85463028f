package item

import (
	"slices"
	"strconv"
	"testing"

	"episync/vv"
)

func TestAnEditReplacesOnlyWhatWasHad(t *testing.T) {
	x, twin, y := file(dot(1, 1), "x", 10), file(dot(2, 1), "x", 20), file(dot(3, 1), "y", 30)
	gone, edit := deletion(dot(4, 1), file(dot(4, 1), "old", 15)), file(dot(5, 1), "new", 5)
	it := holding(x, twin, y, gone)
	for name, c := range map[string]struct {
		before Content
		kept   []Version
		stamp  int64
	}{
		"a live version":          {x.Content, []Version{y}, 21},
		"nothing":                 {Content{}, []Version{x, twin, y}, 16},
		"a file still to be gone": {Content{File, hash("old")}, []Version{x, twin, y, gone}, 5},
	} {
		got := it.Update(edit, it.Had(c.before))
		issued, _ := got.Find(edit.Content)
		if !slices.Equal(dotsOf(got.Versions), append(dotsOf(c.kept), edit.Dot)) || issued.Stamp != c.stamp || !got.IVV.Equal(it.IVV.With(edit.Dot)) {
			t.Errorf("after %s: versions %v, stamp %d, IVV %v", name, dotsOf(got.Versions), issued.Stamp, got.IVV)
		}
	}
}

// edits returns what n edits by origin make of v.
func edits(v Version, origin vv.Origin, n int, published func(vv.Dot) bool) Version {
	for i := range n {
		parent := v
		v = file(dot(origin, uint64(i+1)), origin.String()+strconv.Itoa(i), 0)
		v.Ancestors = Lineage([]Version{parent}, published)
	}
	return v
}

func TestBase(t *testing.T) {
	always, onlyShared := func(vv.Dot) bool { return true }, func(d vv.Dot) bool { return d.Origin == 1 }
	shared := edits(file(dot(1, 9), "first", 0), 1, 3, always)
	for name, c := range map[string]struct {
		edits     int
		published func(vv.Dot) bool
		found     bool
	}{
		"one edit":                {1, always, true},
		"as many as are named":    {MaxAncestors, always, true},
		"one more":                {MaxAncestors + 1, always, false},
		"any number made offline": {100, onlyShared, true},
	} {
		ours, theirs := edits(shared, 2, c.edits, c.published), edits(shared, 3, 2, always)
		base, found := Base(ours, theirs)
		if mirrored, _ := Base(theirs, ours); found != c.found || found && base != shared.Hash || mirrored != base {
			t.Errorf("%s: base %v, found %t", name, base, found)
		}
	}
}

func TestLineageOfAMergeIsNewestFirst(t *testing.T) {
	a, b := file(dot(1, 1), "a", 0), file(dot(2, 1), "b", 0)
	a.Ancestors, b.Ancestors = []Hash{hash("a1"), hash("base")}, []Hash{hash("b1"), hash("base"), hash("root")}
	got := Lineage([]Version{a, b, a, directory(dot(3, 1), 0)}, func(vv.Dot) bool { return true })
	if want := []Hash{hash("a"), hash("b"), hash("a1"), hash("b1"), hash("base"), hash("root")}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRenumber(t *testing.T) {
	mark := dot(5, 3)
	fresh := func(old vv.Dot) vv.Dot { return dot(1, old.Seq-mark.Seq) }
	at := func(origin vv.Origin, seq uint64, text string) Version { return file(dot(origin, seq), text, 7) }
	for name, c := range map[string]struct{ before, after Item }{
		"at the mark":    {holding(at(5, 3, "x")), holding(at(5, 3, "x"))},
		"another origin": {holding(at(6, 9, "x")), holding(at(6, 9, "x"))},
		"above it":       {holding(at(5, 4, "x"), at(2, 9, "y")), holding(at(1, 1, "x"), at(2, 9, "y"))},
		"on both sides":  {holding(at(5, 2, "x"), at(5, 4, "y"), at(5, 6, "z")), holding(at(5, 2, "x"), at(1, 1, "y"), at(1, 3, "z"))},
	} {
		before := encoded(c.before)
		if got := c.before.Renumber(mark, fresh); encoded(got) != encoded(c.after) || encoded(c.before) != before {
			t.Errorf("%s: got %v with IVV %v", name, dotsOf(got.Versions), got.IVV)
		}
	}
}
