package hazard

import (
	"fmt"
	"slices"
	"testing"

	"episync/test/internal/rig"
)

// wantTrueDryRun wants a dry run to change nothing, and to list just what the sync then does.
func wantTrueDryRun(r, peer *rig.Replica) {
	r.T.Helper()
	type change struct {
		Path, Action string
		Incoming     bool
	}
	ours, theirs := r.Tree(), peer.Tree()
	var planned, done []string
	for _, c := range rig.JSON[struct{ Planned []change }](r, 0, "sync", "--dry-run").Planned {
		planned = append(planned, fmt.Sprintf("%+v", c))
	}
	r.WantTree(ours)
	peer.WantTree(theirs)
	r.Sync()
	compare := func(before, after rig.Tree, incoming bool) {
		for path, entry := range after {
			if old, found := before[path]; !found {
				done = append(done, fmt.Sprintf("%+v", change{path, "add", incoming}))
			} else if old != entry {
				done = append(done, fmt.Sprintf("%+v", change{path, "update", incoming}))
			}
		}
		for path := range before {
			if _, found := after[path]; !found {
				done = append(done, fmt.Sprintf("%+v", change{path, "delete", incoming}))
			}
		}
	}
	compare(ours, r.Tree(), true)
	compare(theirs, peer.Tree(), false)
	slices.Sort(planned)
	slices.Sort(done)
	if !slices.Equal(planned, done) {
		r.T.Errorf("%s planned %v, and did %v", r.Name, planned, done)
	}
}

func TestDryRunTellsTheRealRun(t *testing.T) {
	changes := map[string]func(r *rig.Replica){
		"new files":            func(r *rig.Replica) { fill(r, files{"new": "new", "n/new": "too"}) },
		"an edit and a mode":   func(r *rig.Replica) { r.Write("f", "new"); chmod(r, "g", 0o755) },
		"deletions":            func(r *rig.Replica) { r.Remove("f", "d") },
		"renames":              func(r *rig.Replica) { renames{{"f", "h"}, {"d", "n"}}.on(r) },
		"new, and then edited": func(r *rig.Replica) { r.Write("new", "1"); r.Status(); r.Write("new", "2") },
		"new, and then gone":   func(r *rig.Replica) { r.Write("new", "1"); r.Status(); r.Remove("new") },
		"deleted, and new":     func(r *rig.Replica) { r.Remove("f"); r.Sync(); r.Write("f", "again") },
	}
	cases(t, changes, func(t *testing.T, change func(*rig.Replica)) {
		for _, incoming := range []bool{true, false} {
			a, b := pair(t, movable())
			if change(a); incoming {
				wantTrueDryRun(b, a)
			} else {
				wantTrueDryRun(a, b)
			}
		}
	})
}

func TestDryRunWithAnOnDemandPeer(t *testing.T) {
	cases(t, map[string]bool{"run there": true, "run here": false}, func(t *testing.T, there bool) {
		a := fill(rig.New(t, "a"), files{"edited": "old", "deleted": "old"}).Init()
		b := rig.New(t, "b").Join(a.Dir, "--on-demand")
		fill(a, files{"new": "new", "d/new": "too", "edited": "new"}).Remove("deleted")
		if b.Write("from b", "b"); there {
			wantTrueDryRun(b, a)
		} else {
			wantTrueDryRun(a, b)
		}
	})
}
