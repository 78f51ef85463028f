package hazard

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

func TestConflictStorm(t *testing.T) {
	orders := map[string][][2]int{"ring": {{0, 1}, {1, 2}, {2, 0}}, "star": {{1, 0}, {2, 0}, {1, 0}}}
	cases(t, orders, func(t *testing.T, order [][2]int) {
		a, b, c := trio(t, files{"f": "old"})
		all := []*rig.Replica{a, b, c}
		for _, r := range all {
			r.Write("f", "on "+r.Name)
		}
		meet := func() {
			for _, m := range order {
				all[m[0]].Sync(all[m[1]].Dir)
			}
			rig.Same(a, b, c)
		}
		meet()
		wantVersions(a, "f", "on a", "on b", "on c")

		a.Run("resolve", "f", "--keep", "a")
		b.Run("resolve", "f", "--keep", "b")
		meet()
		wantVersions(a, "f", "on a", "on b")

		for name := range c.Tree() {
			if strings.Count(name, ".conflict-") > 1 {
				t.Fatalf("suffixes are stacked in %s", name)
			} else if name != "f" {
				c.Rename(name, "f")
			}
		}
		chosen := c.Read("f")
		meet()
		wantVersions(a, "f", chosen)
		wantConflicts(a, 0)
	})
}

func TestStaleJoin(t *testing.T) {
	begin(t)
	old := files{"edited": "old", "same": "same", "deleted": "old", "d/deleted": "old"}
	a, _ := pair(t, old)
	a.Write("edited", "current")
	a.Remove("deleted", "d")
	a.Sync()
	// A plain cp has made the old copy look newer.
	c := fill(rig.New(t, "c"), old)
	c.Write("own", "own")
	c.Run(c.JoinArgs(a.Dir)...).Says("history")
	rig.Same(a, c)
	a.Want("edited", "current")
	wantVersions(a, "edited", "current", "old")
	a.WantGone("deleted", "d")
	a.Want("own", "own")
	c.Run("history").Says("d/deleted")
}

func TestJoinOfEqualFiles(t *testing.T) {
	begin(t)
	content := many("d", 20)
	content["big"] = noise(1, 1<<20)
	a, b := fill(rig.New(t, "a"), content).Init(), fill(rig.New(t, "b"), content)
	for name := range content {
		touch(b, name, time.Now().AddDate(-1, 0, 0))
	}
	result := rig.JSON[rig.Sync](b, 0, b.JoinArgs(a.Dir)...)
	if p := result.Peers[0]; result.Conflicts+p.FilesReceived+p.FilesSent > 0 || p.BytesReceived+p.BytesSent > 100_000 {
		t.Fatalf("%+v", result)
	}
	rig.Same(a, b)
}

func TestGitRepository(t *testing.T) {
	begin(t)
	rig.Need(t, "git")
	git := func(r *rig.Replica, args ...string) string {
		settings := []string{"-C", r.Path("repo"), "-c", "user.name=n", "-c", "user.email=n@example.org", "-c", "commit.gpgsign=false", "-c", "maintenance.auto=false"}
		return strings.TrimSpace(rig.Exec(t, "git", append(settings, args...)...))
	}
	commit := func(r *rig.Replica, name string) string {
		r.Write("repo/"+name, name)
		git(r, "add", ".")
		git(r, "commit", "-m", name)
		return git(r, "rev-parse", "HEAD")
	}
	a, b := pair(t, files{"repo/first": "first"})
	git(a, "init", "-b", "main")
	commit(a, "first")
	a.Sync()
	onA, onB := commit(a, "on a"), commit(b, "on b")
	a.Run("sync", "-q").Says("git repository", "repo")
	wantConflicts(b, 1)
	copies, _ := filepath.Glob(b.Path("repo/.git.conflict-*"))
	if len(copies) != 1 {
		t.Fatalf("the copies are %q", copies)
	}
	git(b, "fetch", copies[0], "main:other")
	git(b, "diff", onA, onB)
}

func TestOneBadFile(t *testing.T) {
	begin(t)
	a, b := ordinaryPair(t, nil)
	fill(a, many("d", 100))
	chmod(a, "d/050", 0)
	wantPending(t, rig.JSON[rig.Sync](a, 3, "sync").Pending, "permission denied", "d/050")
	b.Exits(3, "sync").Says("d/050")
	entries, err := os.ReadDir(b.Path("d"))
	if rig.Check(t, err); len(entries) != 99 {
		t.Fatalf("%d files arrived", len(entries))
	}
	chmod(a, "d/050", 0o644)
	settle(a, b)

	// What cannot be read cannot be shown to be unedited, so it is not replaced.
	chmod(b, "d/051", 0)
	for i := range 100 {
		a.Write(fmt.Sprintf("d/%03d", i), fmt.Sprint("edit ", i))
	}
	b.Exits(3, "sync").Says("d/051")
	b.Want("d/099", "edit 99")
	chmod(b, "d/051", 0o644)
	settle(b, a)
	b.Want("d/051", "edit 51")
}

func TestFetchLeavesAnEditAlone(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	a.Write("f", "theirs")
	b.Write("f", "mine")
	b.Try("fetch", "f")
	wantVersions(b, "f", "mine", "theirs")
	settle(b, a)
	wantVersions(a, "f", "mine", "theirs")
}

func TestEditOfAFetchedFile(t *testing.T) {
	begin(t)
	a, b, c := trio(t, files{"f": "old", "g": "old"})
	fill(a, files{"f": "fetched", "g": "fetched"})
	b.Run("fetch", "f", "g", "--from", "a")
	c.Sync(b.Dir)
	c.Want("f", "old")
	c.Run("fetch", "g", "--from", "b")
	c.Want("g", "fetched")
	b.Write("f", "edited")
	if moved := settle(b, a, c); moved.Conflicts+moved.Peers[0].FilesReceived > 0 {
		t.Fatalf("%+v", moved)
	}
	a.Want("f", "edited")
}

// The losing version of a conflict is live, so no limit on history may take it.
func TestHistoryLimitsSpareConflicts(t *testing.T) {
	begin(t)
	a, b, c := trio(t, files{"f": "old"})
	for _, r := range []*rig.Replica{a, b} {
		r.Configure("[history]", `max_size = "0"`)
		r.Write("f", "on "+r.Name)
	}
	settle(a, b)
	settle(c, b)
	wantVersions(c, "f", "on a", "on b")
}

func TestRenamesWhileApart(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"x": "x", "y": "y", "log": "0", "log.1": "1", "draft": "old", "d/f": "f"})
	for _, move := range [][2]string{{"x", "aside"}, {"y", "x"}, {"aside", "y"}, {"log.1", "log.2"}, {"log", "log.1"}, {"draft", "final"}, {"d", "of a"}} {
		a.Rename(move[0], move[1])
	}
	b.Write("draft", "edited")
	b.Rename("d", "of b")
	settle(b, a)
	for name, text := range (files{"x": "y", "y": "x", "log.1": "0", "log.2": "1", "draft": "edited", "final": "old", "of a/f": "f", "of b/f": "f"}) {
		b.Want(name, text)
	}
	b.WantGone("log", "d")
}
