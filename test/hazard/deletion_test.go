package hazard

import (
	"testing"

	"episync/test/internal/rig"
)

func TestLongAbsence(t *testing.T) {
	dormancy := map[string]string{"past the first threshold": "1d", "past both": "1ms"}
	cases(t, dormancy, func(t *testing.T, dormant string) {
		a, b, c := trio(t, files{"f": "old", "edited": "old", "d/x": "old", "stays": "old"})
		for _, r := range []*rig.Replica{a, b, c} {
			r.Configure("[tombstone]", `active = "1ms"`, `dormant = "`+dormant+`"`, "retention_sites = 3")
		}
		a.Remove("f", "edited", "d")
		a.Sync(b.Dir)
		for _, r := range []*rig.Replica{a, b} {
			rig.Eventually(t, "the certificates to age", func() bool {
				left := r.Status().Tombstones
				return left.Active == 0 && (left.Dormant > 0) == (dormant == "1d")
			})
		}
		fill(c, files{"edited": "on c", "new": "on c"}).Sync(b.Dir)
		settle(a, b, c)
		a.WantGone("f", "d")
		a.Want("edited", "on c")
		a.Want("new", "on c")
		a.Want("stays", "old")
	})
}

func TestDeletedInTransit(t *testing.T) {
	begin(t)
	a, b := rig.New(t, "a"), rig.New(t, "b")
	connect(a, b)
	fill(a, files{"d/big": noise(1, 3<<20), "d/small": "small"})
	throttle(b, "2MB")
	client := b.Start("sync")
	awaitDownload(b, 1)
	a.Remove("d")
	a.Status()
	client.Wait()
	b.Sync()
	a.WantGone("d")
	b.WantGone("d")
	if left := staged(b); len(left) > 0 {
		t.Fatalf("files of sizes %d are still staged", left)
	}
}

func TestDirectoryAgainstItsContents(t *testing.T) {
	cases(t, map[string]bool{"from a": true, "from b": false}, func(t *testing.T, fromA bool) {
		a, b := pair(t, files{"d/x": "old", "d/sibling": "old", "d/sub/z": "old"})
		a.Remove("d")
		fill(b, files{"d/x": "edited", "d/y": "added"})
		if fromA {
			settle(a, b)
		} else {
			settle(b, a)
		}
		a.Want("d/x", "edited")
		a.Want("d/y", "added")
		a.WantGone("d/sibling", "d/sub")
		wantCalm(a, 0)
	})
}
