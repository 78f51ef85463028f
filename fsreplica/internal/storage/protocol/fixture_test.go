package protocol

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/tombstone"
	"episync/wire"
)

var policy = tombstone.Policy{Active: time.Hour, Dormant: 10 * time.Hour, RetentionSites: 1}

// group is a set of replicas with one clock. The only retention site is the one called "site".
type group struct {
	t      *testing.T
	now    time.Time
	random *rand.Rand
}

func newGroup(t *testing.T) *group {
	return &group{t, time.Unix(1_700_000_000, 0), rand.New(rand.NewPCG(1, 1))}
}

func (g *group) wait(d time.Duration) { g.now = g.now.Add(d) }

func (g *group) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func smallBatches(t *testing.T, n int) {
	usual := batchItems
	batchItems = n
	t.Cleanup(func() { batchItems = usual })
}

type replica struct {
	*group
	Puller
}

func (g *group) add(name item.Author) *replica {
	author := Author{Name: name, Members: []tombstone.Site{"site"}, Policy: policy, Now: func() time.Time { return g.now }, Rand: g.random}
	r := &replica{g, Puller{Author: author, Dir: g.t.TempDir(), Trace: func(string) error { return nil }}}
	g.must(catalog.Create(r.Dir, catalog.Meta{}))
	r.open()
	g.t.Cleanup(func() {
		if r.Catalog != nil {
			r.Catalog.Close()
		}
	})
	return r
}

func (r *replica) open() {
	var err error
	r.Catalog, err = catalog.Open(r.Dir)
	r.must(err)
}

func (r *replica) restart() {
	r.must(r.Catalog.Close())
	r.open()
}

func (r *replica) update(change func(*catalog.Tx)) {
	r.must(r.Catalog.Update(func(tx *catalog.Tx) error { change(tx); return nil }))
}

func (r *replica) view(read func(*catalog.Tx)) {
	r.must(r.Catalog.View(func(tx *catalog.Tx) error { read(tx); return nil }))
}

func (r *replica) state() (s wire.State) {
	r.view(func(tx *catalog.Tx) { s = State(tx) })
	return s
}

func (r *replica) meta() (m catalog.Meta) {
	r.view(func(tx *catalog.Tx) { m = *tx.Meta() })
	return m
}

func (r *replica) row(path item.Path) (row reconcile.Row) {
	r.view(func(tx *catalog.Tx) { row = tx.Get(path) })
	return row
}

// issue replaces the version that keeps the name by a link to text, which shows its content without
// a store. The empty text deletes.
func (r *replica) issue(tx *catalog.Tx, path item.Path, text string) {
	tx.Edit(path, func(row *reconcile.Row) {
		var had item.Version
		if ranked := row.View().Ranked(); len(ranked) > 0 {
			had = ranked[0]
		}
		v := r.Author.Draft(item.Version{Content: item.Content{Kind: item.Link, Hash: item.HashOf([]byte(text))}, Target: text, Size: int64(len(text))})
		if text == "" {
			v = r.Author.Draft(had.Deletion())
		}
		r.Author.Issue(tx, row, v, row.View().Had(had.Content))
	})
}

func (r *replica) write(text string, paths ...item.Path) {
	r.update(func(tx *catalog.Tx) {
		for _, path := range paths {
			r.issue(tx, path, text)
		}
	})
}

func (r *replica) remove(paths ...item.Path) { r.write("", paths...) }

func (r *replica) sweep() { r.must(Sweep(r.Catalog, r.Author, nil)) }

func (r *replica) spool() *Spool {
	spool := NewSpool(r.Dir)
	r.t.Cleanup(spool.Close)
	return spool
}

func (r *replica) witness(peer wire.State) bool {
	rolledBack, err := Witness(r.Catalog, r.Author, peer)
	r.must(err)
	return rolledBack
}

// ask runs a pull as far as the merge.
func (r *replica) ask(source *replica) (wire.Verdict, Pull, *Spool) {
	state, spool := r.state(), r.spool()
	source.witness(state)
	offer, err := Offer(source.Catalog, state, spool)
	r.must(err)
	r.must(Validate(offer.State))
	r.witness(offer.State)
	return offer.Verdict, Pull{Since: state.DBVV, Source: offer.State, Full: offer.Verdict == wire.FullComparison}, spool
}

func (r *replica) pull(source *replica) wire.Verdict {
	r.t.Helper()
	verdict, pull, spool := r.ask(source)
	switch verdict {
	case wire.Tail, wire.FullComparison:
		r.must(r.Merge(pull, spool))
	case wire.Repair:
		r.must(r.Repair(pull.Source, spool))
	}
	return verdict
}

func (r *replica) wantPull(source *replica, want wire.Verdict) {
	r.t.Helper()
	if got := r.pull(source); got != want {
		r.t.Fatalf("%s pulls from %s: verdict %d, want %d", r.Author.Name, source.Author.Name, got, want)
	}
}

func (r *replica) fetch(source *replica, paths ...item.Path) {
	state, spool := r.state(), r.spool()
	source.witness(state)
	offer, err := OfferPaths(source.Catalog, state, paths, spool)
	r.must(err)
	r.must(MergeFetched(r.Catalog, offer.State, spool))
}

// folder holds the live texts at each path, sorted and joined by "+".
type folder map[item.Path]string

func (r *replica) folder() folder {
	f := folder{}
	r.view(func(tx *catalog.Tx) {
		for row := range tx.Rows() {
			var texts []string
			for _, v := range row.View().Ranked() {
				texts = append(texts, v.Target)
			}
			if slices.Sort(texts); len(texts) > 0 {
				f[row.Path] = strings.Join(texts, "+")
			}
		}
	})
	return f
}

func (r *replica) want(want folder) {
	r.t.Helper()
	if got := r.folder(); !maps.Equal(got, want) {
		r.t.Fatalf("%s has %v, want %v", r.Author.Name, got, want)
	}
	r.must(r.Catalog.Audit())
}

// settle syncs a and b until neither has news, and wants f on both.
func settle(a, b *replica, f folder) {
	a.t.Helper()
	for range 4 {
		if there, back := a.pull(b), b.pull(a); there == wire.InStep && back == wire.InStep {
			a.want(f)
			b.want(f)
			return
		}
	}
	a.t.Fatal("the replicas never agree")
}

// numbered returns n paths, a hundred to a directory.
func numbered(n int) (paths []item.Path) {
	for i := range n {
		paths = append(paths, item.Path(fmt.Sprintf("d%03d/f%02d", i/100, i%100)))
	}
	return paths
}
