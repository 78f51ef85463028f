package whole

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"episync/fsreplica"
	"episync/test/internal/rig"
	"episync/test/whole/programs"
)

var stride = flag.Int("stride", 5, "the stories with git, which are slow, stop at only every so many steps")

// pullTraced pulls into r in this process. From the step with that number on, it calls at, whose error
// is a crash. It returns the name of that step, or "" if the pull has fewer.
func pullTraced(r *rig.Replica, number int, at func(first bool) error) (name string) {
	r.T.Helper()
	var steps atomic.Int64
	replica, err := fsreplica.Open(r.Dir, fsreplica.Options{Trace: func(step string) error {
		n := int(steps.Add(1))
		if n == number {
			name = step
		}
		if n >= number {
			return at(n == number)
		}
		return nil
	}})
	rig.Check(r.T, err)
	if _, err = replica.Sync(r.T.Context(), fsreplica.SyncOptions{PullOnly: true}); name == "" {
		rig.Check(r.T, err)
	}
	return name
}

func crash(bool) error { return errors.New("crash") }

// atSteps runs a story with the number of every so many steps, until that finds no such step. The last
// steps, where an install ends, are all run.
func atSteps(t *testing.T, stride int, story func(t *testing.T, number int) (step string)) {
	run := func(number int) (found bool) {
		found = true // if the story fails, or -run leaves it out
		t.Run(fmt.Sprint(number), func(t *testing.T) { found = story(t, number) != "" })
		return found
	}
	const maxSteps = 200
	number := 1
	for number < maxSteps && run(number) {
		number += stride
	}
	if number == 1 {
		t.Fatal("the pull has no steps")
	}
	for late := max(number-2*stride, 1); late < number && number < maxSteps; late++ {
		if (late-1)%stride != 0 && !run(late) {
			break
		}
	}
}

// arrival is a change on a that b is to install.
type arrival struct {
	fill   func(a *rig.Replica)
	change func(a, b *rig.Replica)
	// state describes what a replica holds, which must be whole. It is empty if that is nothing.
	state func(r *rig.Replica) string
}

func repoState(r *rig.Replica) (state string) {
	r.T.Helper()
	if !r.Exists(gitDir) {
		return ""
	}
	for _, side := range repo(r).Sides() {
		side.WantNothingStaged()
		state += fmt.Sprint(side.Commits(), side.Git("show-ref", "--head"), "\n")
	}
	return state
}

func projectState(r *rig.Replica) string {
	r.T.Helper()
	if !r.Exists(project) {
		return ""
	}
	return editionAt(r, project)
}

func databaseState(r *rig.Replica) string {
	r.T.Helper()
	if !r.Exists(database) {
		return ""
	}
	return strings.Join(db(r).Rows(), " ")
}

func nothing(*rig.Replica) {}

// shareLog leaves a row in a log on b, and gives it to a.
func shareLog(b *rig.Replica) {
	leaveLog(b, "second")
	b.Sync()
}

var arrivals = map[string]arrival{
	"a commit":          {withRepo, func(a, _ *rig.Replica) { repo(a).Commit("second"); repo(a).Git("gc") }, repoState},
	"an edited package": {withProject, func(a, _ *rig.Replica) { save(a, project, "second") }, projectState},
	"a new package":     {nothing, func(a, _ *rig.Replica) { withProject(a) }, projectState},
	"a removed package": {withProject, func(a, _ *rig.Replica) { a.Remove(project) }, projectState},
	"a database over a leftover log": {withWAL, func(a, b *rig.Replica) {
		shareLog(b)
		db(a).Run("delete from t where name = 'first';" + insert("third") + "vacuum;")
	}, databaseState},
	"a removed database with a leftover log": {withWAL, func(a, b *rig.Replica) { shareLog(b); a.Remove(database) }, databaseState},
}

func TestCrashAtEveryStepOfAnInstall(t *testing.T) {
	cases(t, arrivals, func(t *testing.T, story arrival) {
		every := 1
		if strings.HasSuffix(t.Name(), "commit") {
			every = *stride
		}
		atSteps(t, every, func(t *testing.T, number int) string {
			a, b := pair(t, story.fill)
			story.change(a, b)
			old, want, source := story.state(b), story.state(a), a.Tree()
			step := pullTraced(b, number, crash)
			t.Log("crashed at ", step)
			b.Status()
			if got := story.state(b); got != old && got != want {
				t.Fatalf("after recovery b holds %q, neither the old %q nor the new %q", got, old, want)
			}
			if b.Sync().Conflicts > 0 {
				t.Fatal(b.Run("conflicts"))
			}
			a.WantTree(source)
			if got := story.state(b); got != want {
				t.Fatalf("b holds %q, want %q", got, want)
			}
			wantNoLogs(b)
			wantNoLitter(b)
			return step
		})
	})
}

func TestCrashAtEveryStepOfAConflict(t *testing.T) {
	cases(t, map[string][2]int{"ours is newer": {0, 1}, "theirs is newer": {1, 0}}, func(t *testing.T, order [2]int) {
		atSteps(t, 1, func(t *testing.T, number int) string {
			a, b := pair(t, withProject)
			for _, i := range order {
				r := []*rig.Replica{a, b}[i]
				save(r, project, r.Name)
				r.Status()
			}
			step := pullTraced(b, number, crash)
			t.Log("crashed at ", step)
			b.Sync()
			for _, side := range onlyConflict(b, project).Versions {
				wantEdition(b, side.At, side.Peer)
			}
			rig.Same(a, b)
			wantNoLitter(b)
			return step
		})
	})
}

// The user of b commits in the middle of an install, or after that has crashed. git may refuse, but a
// commit that it has made must last, and so must the one that was coming.
func TestCommitAtEveryStepOfAnInstall(t *testing.T) {
	type story struct{ crashes, conflicts bool }
	stories := map[string]story{
		"while it runs":                    {},
		"after a crash":                    {crashes: true},
		"while it loses the name":          {conflicts: true},
		"after a crash in losing the name": {crashes: true, conflicts: true},
	}
	cases(t, stories, func(t *testing.T, s story) {
		atSteps(t, *stride, func(t *testing.T, number int) string {
			a, b := pair(t, withRepo)
			want := []string{"a1", "first"}
			if s.conflicts {
				repo(b).Commit("b0")
				b.Status()
				want = append(want, "b0")
			}
			repo(a).Commit("a1")
			commit := func(first bool) error {
				if first && repo(b).TryCommit("b1") == nil {
					want = append(want, "b1")
				}
				return nil
			}
			var step string
			if s.crashes {
				step = pullTraced(b, number, crash)
				commit(true)
			} else {
				step = pullTraced(b, number, commit)
			}
			t.Logf("at %s, with the commits %q", step, want)
			b.Sync()
			wantOnSomeSide(a, commitsOf(repo(a)), want)
			wantOnSomeSide(b, commitsOf(repo(b)), want)
			return step
		})
	})
}

// commitsOf checks each side of a repository, and returns the commits of all.
func commitsOf(repo programs.Repo) (all []string) {
	repo.T.Helper()
	for _, side := range repo.Sides() {
		all = append(all, side.Commits()...)
	}
	return all
}

// rowsOf checks each side of a database, and returns the rows of all.
func rowsOf(db programs.DB) (all []string) {
	db.T.Helper()
	for _, side := range db.Sides() {
		all = append(all, side.Rows()...)
	}
	return all
}

func wantOnSomeSide(r *rig.Replica, found, want []string) {
	r.T.Helper()
	for _, name := range want {
		if !slices.Contains(found, name) {
			r.T.Fatalf("%s: %s is on no side, which have %q\n%v", r.Name, name, found, r.Run("conflicts"))
		}
	}
}
