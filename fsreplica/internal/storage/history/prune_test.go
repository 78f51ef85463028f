package history

import (
	"slices"
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
	"episync/vv"
)

const day = 24 * time.Hour

var (
	now    = time.Unix(1_700_000_000, 0)
	limits = config.History{MaxAge: 30 * day, MaxSize: 100}
)

func mergeable(p item.Path) bool { return strings.HasSuffix(string(p), ".md") }

// past is a content displaced some days ago.
type past struct {
	path item.Path
	text string
	days time.Duration
	size int64
}

func content(text string) item.Content { return item.Content{Kind: item.File, Hash: hash(text)} }

func live(text string, ancestors ...item.Hash) item.Item {
	dot := vv.Dot{Origin: 1, Seq: 1}
	return item.Item{IVV: vv.Vector{dot}, Versions: []item.Version{{Dot: dot, Content: content(text), Author: "ann", Ancestors: ancestors}}}
}

func newHistory(t *testing.T, history []past, cause catalog.Cause, rows ...reconcile.Row) (*History, *catalog.Catalog) {
	s, dir := newEmpty(t), t.TempDir()
	must(t, catalog.Create(dir, catalog.Meta{}))
	c, err := catalog.Open(dir)
	must(t, err)
	t.Cleanup(func() { c.Close() })
	must(t, c.Update(func(tx *catalog.Tx) error {
		for _, p := range history {
			must(t, keep(s, tx, catalog.Past{Path: p.path, Time: now.Add(-p.days * day).UnixNano(), Size: p.size, Cause: cause}, p.text))
		}
		for _, row := range rows {
			tx.Edit(row.Path, func(blank *reconcile.Row) { *blank = row })
		}
		return nil
	}))
	return s, c
}

// wantKept prunes, and wants just these texts both in the store and in history.
func wantKept(t *testing.T, s *History, c *catalog.Catalog, when time.Time, texts string) {
	t.Helper()
	must(t, s.Prune(t.Context(), c, Limits{limits, mergeable, when}))
	var want, listed []string
	for text := range strings.FieldsSeq(texts) {
		want = append(want, hash(text).String())
	}
	must(t, c.View(func(tx *catalog.Tx) error {
		for p := range tx.History() {
			if p.Kind == item.File {
				listed = append(listed, p.Hash.String())
			}
		}
		return nil
	}))
	var stored []string
	for _, name := range filesOf(t, s) {
		digits, _, _ := strings.Cut(name, ".")
		stored = append(stored, digits)
	}
	slices.Sort(want)
	if slices.Sort(listed); !slices.Equal(stored, want) || !slices.Equal(listed, want) {
		t.Errorf("stored %.6q and listed %.6q, want %.6q (%s)", stored, listed, want, texts)
	}
}

func TestLimits(t *testing.T) {
	for name, c := range map[string]struct {
		history []past
		kept    string
	}{
		"at both":                      {[]past{{"f", "a", 30, 50}, {"f", "b", 1, 50}}, "a b"},
		"too old":                      {[]past{{"f", "a", 31, 1}, {"f", "b", 29, 1}}, "b"},
		"displaced again":              {[]past{{"f", "a", 31, 1}, {"g", "a", 1, 1}}, "a"},
		"the oldest go":                {[]past{{"f", "a", 4, 11}, {"f", "b", 3, 40}, {"f", "c", 2, 40}, {"f", "d", 1, 40}}, "c d"},
		"a tenth is freed":             {[]past{{"f", "a", 3, 10}, {"f", "b", 2, 10}, {"f", "c", 1, 85}}, "c"},
		"equals count twice":           {[]past{{"f", "a", 3, 40}, {"g", "a", 2, 40}, {"f", "b", 1, 40}}, "a b"},
		"a busy path is thinned first": {[]past{{"g", "a", 4, 30}, {"f", "b", 3, 30}, {"f", "c", 2, 30}, {"f", "d", 1, 30}}, "a c d"},
		"even its last version":        {[]past{{"g", "a", 3, 50}, {"f", "b", 2, 30}, {"f", "c", 1, 60}}, "a b"},
		"a giant goes alone":           {[]past{{"f", "a", 2, 60}, {"f", "b", 1, 101}}, "a"},
		"the newest fits":              {[]past{{"f", "a", 2, 10}, {"f", "b", 1, 95}}, "b"},
	} {
		t.Run(name, func(t *testing.T) {
			s, catalog := newHistory(t, c.history, catalog.Replaced)
			wantKept(t, s, catalog, now, c.kept)
		})
	}
}

func TestPins(t *testing.T) {
	onDisk, damaged := reconcile.Record{Content: content("a")}, reconcile.Record{Content: content("a"), Damaged: true}
	for name, c := range map[string]struct {
		row  reconcile.Row
		kept string
	}{
		"a live version":            {reconcile.Row{Path: "f.md", Item: live("a")}, "a"},
		"an auxiliary copy":         {reconcile.Row{Path: "f.md", Aux: live("a")}, "a"},
		"a version behind one":      {reconcile.Row{Path: "f.md", Item: live("a"), Aux: live("b")}, "a"},
		"a merge base":              {reconcile.Row{Path: "f.md", Item: live("b", hash("a"))}, "a"},
		"live elsewhere":            {reconcile.Row{Path: "g", Item: live("a")}, "a"},
		"damaged elsewhere":         {reconcile.Row{Path: "g", Item: live("a"), Record: damaged}, "a"},
		"a merge base elsewhere":    {reconcile.Row{Path: "g.md", Item: live("b", hash("a"))}, "a"},
		"the next base elsewhere":   {reconcile.Row{Path: "g.md", Item: live("a"), Record: onDisk}, "a"},
		"not if it is on disk":      {reconcile.Row{Path: "g", Item: live("a"), Record: onDisk}, ""},
		"nor an unmerged ancestor":  {reconcile.Row{Path: "g", Item: live("b", hash("a"))}, ""},
		"nor by an unrelated write": {reconcile.Row{Path: "f.md", Item: live("b")}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s, catalog := newHistory(t, []past{{"f.md", "a", 99, 999}}, catalog.Replaced, c.row)
			wantKept(t, s, catalog, now, c.kept)
		})
	}
}

func TestABaseGoesWhenItsPinDoes(t *testing.T) {
	s, c := newHistory(t, []past{{"f.md", "a", 3, 60}, {"f.md", "spare", 2, 60}, {"f.md", "b", 1, 60}}, catalog.Base, reconcile.Row{Path: "f.md", Item: live("b")})
	wantKept(t, s, c, now, "spare b")
	must(t, c.Update(func(tx *catalog.Tx) error {
		tx.Edit("f.md", func(row *reconcile.Row) { row.Item = live("c") })
		return nil
	}))
	wantKept(t, s, c, now.Add(30*day), "")
}

func TestALinkKeepsNoFile(t *testing.T) {
	s, c := newHistory(t, []past{{"f", "a", 31, 1}}, catalog.Replaced)
	must(t, c.Update(func(tx *catalog.Tx) error {
		tx.Remember(catalog.Past{Path: "link", Content: item.Content{Kind: item.Link, Hash: hash("a")}, Target: "a", Time: now.UnixNano()})
		return nil
	}))
	wantKept(t, s, c, now, "")
}

func TestPruneReadsNothingUntilALimitMayBePassed(t *testing.T) {
	s, c := newHistory(t, []past{{"f", "a", 31, 1}, {"f", "b", 1, 1}}, catalog.Replaced)
	wantKept(t, s, c, now, "b")
	before := c.Reads()
	if wantKept(t, s, c, now.Add(28*day), "b"); c.Reads() != before {
		t.Errorf("read %d rows", c.Reads()-before)
	}
	wantKept(t, s, c, now.Add(30*day), "")
}
