package item

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"episync/tombstone"
	"episync/vv"
)

var rosterKey = Path("/member/" + strings.Repeat("0f", 32))

func soundEntries() map[string]Entry {
	edited := file(dot(1, 7), "edited", math.MaxInt64)
	edited.MTime, edited.Ancestors = math.MinInt64, []Hash{hash("a"), hash("b")}
	gone := deletion(dot(1, 300), edited)
	gone.Cert = tombstone.Certificate{Deleted: 5, Activated: 6, Sites: []tombstone.Site{"ann", "bob"}}
	link := pointer(dot(2, 1), Link, "../\xff")
	// The version's place in the IVV is a larger number than the bytes that follow it.
	crowded := holding(directory(dot(200, 1), 0))
	for origin := range vv.Origin(199) {
		crowded.IVV = crowded.IVV.With(dot(origin+1, 1))
	}
	return map[string]Entry{
		"every kind":       {"a/b", holding(edited, gone, link, directory(dot(3, 1), -1))},
		"other deletions":  {"\xff", holding(deletion(dot(1, 1), link), deletion(dot(2, 1), directory(dot(2, 1), 0)))},
		"no version":       {"a", Item{IVV: vv.Vector{dot(1, 1)}}},
		"many origins":     {"a", crowded},
		"a roster value":   {rosterKey, holding(pointer(dot(1, 1), Value, "\x00"))},
		"an emptied value": {rosterKey, Item{IVV: vv.Vector{dot(1, 1)}}},
	}
}

func TestEntriesSurviveTheWire(t *testing.T) {
	for name, e := range soundEntries() {
		frame := e.Append(nil)
		if got, err := ParseEntry(frame); err != nil || !reflect.DeepEqual(got, e) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		for n := range frame {
			if _, err := ParseEntry(frame[:n]); err == nil {
				t.Errorf("%s: %d of %d bytes pass", name, n, len(frame))
			}
		}
	}
}

func TestUnsoundEntriesAreRefused(t *testing.T) {
	d := dot(1, 1)
	plain, value := holding(file(d, "x", 0)), holding(pointer(d, Value, "x"))
	changed := func(change func(*Version)) Entry {
		v := file(d, "x", 0)
		change(&v)
		return Entry{"a", holding(v)}
	}
	for name, e := range map[string]Entry{
		"the root":               {Root, plain},
		"a path that climbs":     {"../a", plain},
		"an absolute path":       {"/etc/passwd", plain},
		"the replica's own":      {"a/.episync/key", plain},
		"a file in the roster":   {rosterKey, plain},
		"a value at a path":      {"a", value},
		"a value at a bad key":   {"/etc/passwd", value},
		"nothing at a bad key":   {"/etc/passwd", Item{IVV: plain.IVV}},
		"no item":                {"a", Item{}},
		"one dot twice":          {"a", holding(file(d, "x", 0), file(d, "y", 0))},
		"a dot above the IVV":    {"a", Item{IVV: plain.IVV, Versions: []Version{file(dot(1, 2), "x", 0)}}},
		"an empty link":          {"a", holding(pointer(d, Link, ""))},
		"a zero in a link":       {"a", holding(pointer(d, Link, "a\x00"))},
		"no kind":                changed(func(v *Version) { v.Kind = 0 }),
		"an unknown kind":        changed(func(v *Version) { v.Kind = Unit + 1 }),
		"setuid":                 changed(func(v *Version) { v.Mode = 0o4755 }),
		"a slash in the author":  changed(func(v *Version) { v.Author = "../a" }),
		"a negative size":        changed(func(v *Version) { v.Size = -1 }),
		"too many ancestors":     changed(func(v *Version) { v.Ancestors = make([]Hash, MaxAncestors+1) }),
		"a deletion of deletion": changed(func(v *Version) { v.Kind, v.Was = Deletion, Deletion }),
	} {
		if _, err := ParseEntry(e.Append(nil)); err == nil {
			t.Errorf("%s passes", name)
		}
	}
}

func FuzzParseEntry(f *testing.F) {
	for _, e := range soundEntries() {
		f.Add(e.Append(nil))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		e, err := ParseEntry(frame)
		if err != nil {
			return
		}
		if again, err := ParseEntry(e.Append(nil)); err != nil || !reflect.DeepEqual(again, e) {
			t.Fatalf("%+v came back as %+v, %v", e, again, err)
		}
		for _, v := range e.Ranked() {
			if !e.IVV.Covers(v.Dot) {
				t.Fatalf("%v is beyond the IVV %v", v.Dot, e.IVV)
			}
			if beside := e.Path.Sibling(CopyName(e.Path.Name(), v, free)); beside.Dir() != e.Path.Dir() || Reserved(beside.Name()) {
				t.Fatalf("a conflict copy of %q is at %q", e.Path, beside)
			}
		}
		if merged := Merge(Side{Item: e.Item}, Side{Item: e.Item}); encoded(merged) != encoded(e.Item) {
			t.Fatalf("merged with itself, %+v is %+v", e, merged)
		}
	})
}
