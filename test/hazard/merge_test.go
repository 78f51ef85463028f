package hazard

import (
	"fmt"
	"testing"
	"time"

	"episync/test/internal/rig"
)

// b is away while a's user saves thirty times, and each save reaches c.
func TestMergeAfterManyEdits(t *testing.T) {
	cases(t, map[string]bool{"a merges": false, "b merges": true}, func(t *testing.T, bWins bool) {
		text := func(first, last any) string { return fmt.Sprintf("%v\n\nmiddle\n\n%v\n", first, last) }
		a, b, c := trio(t, nil)
		for _, r := range []*rig.Replica{a, b, c} {
			r.Configure(`merge = ["*.md"]`)
		}
		settle(fill(a, files{"notes.md": text("first", "last")}), b, c)
		for i := range 30 {
			fill(a, files{"notes.md": text(i, "last")}).Sync(c.Dir)
		}
		if b.Write("notes.md", text("first", "by b")); !bWins {
			touch(b, "notes.md", time.Unix(1e9, 0))
		}
		a.Sync(b.Dir)
		settle(a, b)
		b.Want("notes.md", text(29, "by b"))
		wantConflicts(a, 0)
	})
}
