package whole

import (
	"slices"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// target is how a command is told of the repository.
type target string

// onUnitAndInside runs a story with the unit's own path, and with a path inside it.
func onUnitAndInside(t *testing.T, story func(*testing.T, target)) {
	cases(t, map[string]target{"the unit": gitDir, "a path inside": gitDir + "/refs/heads/main"}, story)
}

// run runs a command on the target, which must say so if that stands for the unit.
func (path target) run(r *rig.Replica, command string, flags ...string) rig.Result {
	r.T.Helper()
	result := r.Run(append([]string{command, string(path)}, flags...)...)
	if path != gitDir {
		result.Says("synced whole")
	}
	return result
}

func TestStatusAndLs(t *testing.T) {
	onUnitAndInside(t, func(t *testing.T, path target) {
		_, b := pair(t, withRepo)
		if s := b.Status(); s.Files != 2 || len(s.Pending) > 0 {
			t.Fatalf("want a working file and a unit: %+v", s)
		}
		path.run(b, "ls")
		if got := ls(b, string(path)); !slices.Equal(got, []listed{{gitDir, "unit", "stored"}}) {
			t.Fatalf("ls gives %+v", got)
		}
	})
}

func TestTheFetchThatConflictsPrints(t *testing.T) {
	begin(t)
	a, b := quarrel(t)
	b.Run("status").Says("1 conflict")
	wantListed(b, gitDir, "unit conflict")
	if c := onlyConflict(b, gitDir); c.Repository != "p" || c.Kind != "edit-edit" {
		t.Fatalf("the conflict is %+v", c)
	}
	_, rest, found := strings.Cut(b.Run("conflicts").Stdout, " git ")
	if !found {
		t.Fatal(b.Run("conflicts"))
	}
	line, _, _ := strings.Cut(rest, "\n")
	repo(b).Shell("git " + line)
	repo(b).Want("a1", "b1", "first")

	// The fetch is an edit of the side that has the name.
	named := onlyConflict(b, gitDir).Versions[0]
	b.Run("resolve", gitDir, "--keep", named.ID)
	b.Sync()
	repo(a).WantSides("a1 b1 first")
	repo(b).WantSides("a1 b1 first")
	wantCalm(b, 0)
}

func TestResolve(t *testing.T) {
	for name, keep := range map[string]int{"for the side with the name": 0, "for the copy": 1} {
		t.Run(name, func(t *testing.T) {
			onUnitAndInside(t, func(t *testing.T, path target) {
				a, b := quarrel(t)
				sides := onlyConflict(b, gitDir).Versions
				kept, other := sides[keep], sides[1-keep]
				if merged := b.Try("resolve", string(path), "--merge"); merged.Code == 0 {
					t.Fatal(merged)
				}
				path.run(b, "resolve", "--keep", kept.Peer)
				b.Sync()
				for _, r := range []*rig.Replica{a, b} {
					repo(r).WantSides(kept.Peer + "1 first")
					r.WantGone(gitDir + "/.gitignore")
				}
				wantCalm(b, 0)

				path.run(b, "restore", "--version", other.ID)
				repo(b).WantSides(other.Peer + "1 first")
			})
		})
	}
}

func TestFetchAndEvict(t *testing.T) {
	onUnitAndInside(t, func(t *testing.T, path target) {
		a, b := pair(t, withRepo, "--on-demand")
		b.WantGone(gitDir)
		wantListed(b, gitDir, "unit remote")
		path.run(b, "fetch")
		repo(b).WantSides("first")
		b.WantGone("p/first")

		repo(b).Commit("second")
		b.Exits(3, "evict", string(path))
		repo(b).WantSides("first second")

		b.Sync()
		path.run(b, "evict")
		b.WantGone(gitDir)
		wantCalm(b, 0)
		repo(a).WantSides("first second")
		path.run(b, "fetch")
		repo(b).WantSides("first second")
	})
}

type past struct{ ID, Path, Reason string }

func TestHistoryAndRestore(t *testing.T) {
	onUnitAndInside(t, func(t *testing.T, path target) {
		a, b := pair(t, withRepo)
		for _, name := range []string{"second", "third"} {
			repo(a).Commit(name)
			repo(a).Git("gc", "--prune=now")
			b.Sync()
		}
		path.run(b, "history")
		history := rig.JSON[struct{ History []past }](b, 0, "history", string(path)).History
		if len(history) != 2 || history[0].Path != gitDir || history[1].Path != gitDir {
			t.Fatalf("want two versions of the unit: %+v", history)
		}
		path.run(b, "restore", "--version", history[1].ID)
		repo(b).WantSides("first")
		b.Sync()
		repo(a).WantSides("first")

		a.Remove(gitDir)
		a.Sync("--confirm-deletes")
		b.WantGone(gitDir)
		path.run(b, "restore")
		b.Sync()
		repo(a).WantSides("first")
	})
}

func TestDryRun(t *testing.T) {
	begin(t)
	a, b := pair(t, func(a *rig.Replica) { withRepo(a); withProject(a) })
	repo(a).Commit("a1")
	repo(b).Commit("b1")
	save(a, project, "second")
	save(b, "new.scriv", "new")
	before := map[*rig.Replica]rig.Tree{a: a.Tree(), b: b.Tree()}
	said := b.Run("sync", "--dry-run")
	lines := strings.Join(strings.Fields(said.Stdout), " ") + " "
	for _, want := range []string{"conflict here " + gitDir, "update here " + project, "add there new.scriv"} {
		if !strings.Contains(lines, want+" ") {
			t.Errorf("want %q from %v", want, said)
		}
	}
	if strings.Contains(lines, ".git/") || strings.Contains(lines, ".scriv/") {
		t.Errorf("a path inside a unit is named by %v", said)
	}
	for r, tree := range before {
		r.WantTree(tree)
	}
}
