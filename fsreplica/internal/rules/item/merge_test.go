package item

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"episync/vv"
)

func join(a, b Side) Side { return Side{Merge(a, b), a.DBVV.Join(b.DBVV)} }

// history is what happened to one item on three replicas.
type history struct {
	states   []Side // every state that any of them was in
	written  []vv.Dot
	replaced map[vv.Dot]bool
}

func drawHistory(t *rapid.T) history {
	var replicas [3]Side
	h := history{states: []Side{{}}, replaced: map[vv.Dot]bool{}}
	for step := range rapid.IntRange(5, 30).Draw(t, "steps") {
		i := rapid.IntRange(0, 2).Draw(t, "replica")
		r := &replicas[i]
		next := dot(vv.Origin(i+1), r.DBVV.Get(vv.Origin(i+1))+1)
		update := func(v Version, replaces Replaces) {
			for _, old := range r.Versions {
				h.replaced[old.Dot] = h.replaced[old.Dot] || replaces(old)
			}
			*r, h.written = Side{r.Update(v, replaces), r.DBVV.With(next)}, append(h.written, next)
		}
		var onDisk Version
		if ranked := r.Ranked(); len(ranked) > 0 {
			onDisk = ranked[0]
		}
		edit := file(next, rapid.SampledFrom([]string{"x", "y", "z"}).Draw(t, "text"), int64(step%4))
		switch rapid.SampledFrom([]string{"edit", "pull", "delete", "pull", "resolve", "elsewhere", "awaken"}).Draw(t, "action") {
		case "edit":
			update(edit, r.Had(onDisk.Content))
		case "delete":
			if onDisk.Kind == File {
				update(deletion(next, onDisk), r.Had(onDisk.Content))
			}
		case "resolve":
			update(edit, Everything)
		case "pull":
			*r = join(*r, replicas[rapid.IntRange(0, 2).Draw(t, "source")])
		case "elsewhere":
			r.DBVV = r.DBVV.With(next)
		case "awaken":
			r.Versions = slices.Clone(r.Versions)
			for j, v := range r.Versions {
				if v.Kind == Deletion {
					r.Versions[j].Cert.Activated = int64(step)
				}
			}
		}
		h.states = append(h.states, *r)
	}
	return h
}

func TestMergeLaws(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		states := drawHistory(t).states
		slices.Reverse(states) // rapid favours the first, and the latest are the richest
		draw := rapid.SampledFrom(states)
		a, b, c := draw.Draw(t, "a"), draw.Draw(t, "b"), draw.Draw(t, "c")
		before := encoded(a.Item) + encoded(b.Item)
		Pull(a, b, policy, time.Unix(1e9, 0))
		for law, sides := range map[string][2]Side{
			"commutative": {join(a, b), join(b, a)},
			"associative": {join(join(a, b), c), join(a, join(b, c))},
			"idempotent":  {join(a, a), a},
			"replayable":  {{Item: Merge(Side{Merge(a, b), a.DBVV}, b)}, join(a, b)},
		} {
			if encoded(sides[0].Item) != encoded(sides[1].Item) {
				t.Errorf("not %s: %+v against %+v", law, sides[0], sides[1])
			}
		}
		if encoded(a.Item)+encoded(b.Item) != before {
			t.Error("an operand changed")
		}
	})
}

func TestMergeKeepsExactlyWhatNobodyReplaced(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := drawHistory(t)
		var all Side
		for _, state := range rapid.Permutation(h.states).Draw(t, "order") {
			all = join(all, state)
		}
		want := slices.DeleteFunc(h.written, func(d vv.Dot) bool { return h.replaced[d] })
		if slices.SortFunc(want, vv.Dot.Compare); !slices.Equal(dotsOf(all.Versions), want) {
			t.Fatalf("kept %v, want %v", dotsOf(all.Versions), want)
		}
	})
}

func TestPull(t *testing.T) {
	old, newer := file(dot(1, 1), "old", 0), file(dot(2, 1), "newer", 0)
	cert, now := deletion(dot(1, 2), old), time.Unix(0, 0).Add(5*time.Hour)
	awake := cert
	awake.Cert.Activated = now.UnixNano()
	with := func(versions ...Version) Side { return Side{holding(versions...), holding(versions...).IVV} }
	forgot := Side{DBVV: vv.Vector{cert.Dot}}
	for name, c := range map[string]struct {
		ours, theirs Side
		want         Item
	}{
		"a certificate that removes a copy awakens": {with(old), with(cert), holding(awake)},
		"one that removes nothing sleeps on":        {Side{}, with(cert), holding(cert)},
		"it cannot beat a newer file":               {with(newer), with(cert), holding(cert, newer)},
		"the later activation wins":                 {with(cert), with(awake), holding(awake)},
		"an absent item removes a seen copy":        {with(old), forgot, Item{IVV: vv.Vector{old.Dot}}},
		"but no unseen one":                         {with(newer), forgot, holding(newer)},
		"and no certificate":                        {with(cert), forgot, holding(cert)},
		"a dropped certificate stays dropped":       {forgot, with(cert), Item{}},
		"and so does its file":                      {forgot, with(old), Item{}},
	} {
		if got := Pull(c.ours, c.theirs, policy, now); encoded(got) != encoded(c.want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestDiffer(t *testing.T) {
	shared, ours, theirs := file(dot(1, 1), "shared", 0), file(dot(2, 1), "ours", 0), file(dot(2, 1), "theirs", 0)
	got := Differ(holding(shared, ours, deletion(dot(3, 1), shared)), holding(shared, theirs))
	if len(got) != 2 || got[0].Content != ours.Content || got[1].Content != theirs.Content {
		t.Errorf("got %+v", got)
	}
}
