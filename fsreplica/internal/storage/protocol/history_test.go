package protocol

import (
	"flag"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

var histories = flag.Int("histories", 25, "how many random histories to run")

func TestRandomHistoriesKeepThePromises(t *testing.T) {
	smallBatches(t, 2)
	for seed := range *histories {
		t.Run(strconv.Itoa(seed), func(t *testing.T) { runHistory(t, uint64(seed)) })
	}
}

func runHistory(t *testing.T, seed uint64) {
	g := newGroup(t)
	g.random = rand.New(rand.NewPCG(seed, 0))
	all := []*replica{g.add("site"), g.add("b"), g.add("c")}
	paths := []item.Path{"a", "b", "d/a", "d/b"}[:1+seed%4]
	unreplaced := map[item.Path][]string{} // every text is written once
	for step := range 80 {
		order := g.random.Perm(len(all))
		r, other, path := all[order[0]], all[order[1]], paths[g.random.IntN(len(paths))]
		had := r.row(path).View().Ranked()
		replace := func(text string) {
			r.write(text, path)
			unreplaced[path] = slices.DeleteFunc(unreplaced[path], func(old string) bool { return len(had) > 0 && old == had[0].Target })
		}
		switch action := g.random.IntN(16); {
		case action < 3:
			replace(strconv.Itoa(step))
			unreplaced[path] = append(unreplaced[path], strconv.Itoa(step))
		case action < 6 && len(had) > 0:
			replace("")
		case action < 10:
			if verdict := r.pull(other); verdict == wire.Repair || verdict == wire.RolledBack {
				t.Fatalf("step %d: sound replicas got verdict %d", step, verdict)
			}
		case action < 12:
			r.fetch(other, path)
		case action < 15:
			g.wait(time.Duration(g.random.IntN(8)) * time.Hour)
			r.sweep()
		default:
			r.update(func(tx *catalog.Tx) { CloseOrigin(tx, r.Author) })
		}
	}
	want := folder{}
	for path, texts := range unreplaced {
		if slices.Sort(texts); len(texts) > 0 {
			want[path] = strings.Join(texts, "+")
		}
	}
	all[0].pull(all[2])
	settle(all[0], all[1], want)
	settle(all[0], all[2], want)
	wantFreeCheck(all[1], all[2])
}

func TestSetIssuesOnlyAChange(t *testing.T) {
	g, key := newGroup(t), item.Path("/member/"+strings.Repeat("0", 64))
	a, b := g.add("a"), g.add("b")
	set := func(r *replica, value string) {
		r.update(func(tx *catalog.Tx) { r.Author.Set(tx, key, []byte(value)) })
	}
	set(a, "one")
	set(b, "two")
	settle(a, b, folder{key: "one+two"})
	set(a, "one")
	settle(a, b, folder{key: "one"})
	set(b, "one")
	wantFreeCheck(a, b)
}
