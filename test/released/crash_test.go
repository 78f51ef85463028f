package released

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/test/internal/rig"
)

var (
	everyStep = flag.Bool("every-step", false, "strike an upgrade at every step, not only at the first and last of each name")
	kills     = flag.Int("kills", 3, "how many replicas are killed at random moments of their upgrade")
	seed      = flag.Uint64("seed", 1, "the seed of those moments")
)

// upgrading starts the name of each step that a migration reports to Options.Trace.
const upgrading = "upgrade: "

// step runs a stepper in r. It returns the steps that were reached, and whether it died.
func step(stepper string, r *rig.Replica, args ...string) (steps []string, died bool) {
	r.T.Helper()
	result := runAs(stepper, r, args...)
	for line := range strings.Lines(result.Stdout) {
		steps = append(steps, strings.TrimSpace(line))
	}
	// A killed process has no exit code, except on Windows. Unlike a failed one, it says nothing.
	if result.Code != 0 && result.Code != -1 && result.Stderr != "" {
		r.T.Fatal(result)
	}
	return steps, result.Code != 0
}

// killUpgrade opens r with today's code, and reports whether it died at the nth step of an upgrade.
func killUpgrade(t *testing.T, r *rig.Replica, n int) bool {
	t.Helper()
	_, died := step(newStepper(t), r, "-steps", upgrading, "-at", fmt.Sprint(n), "status")
	return died
}

// behind returns two released replicas. bob's next pull takes every kind of step.
func behind(t *testing.T) (ann, bob *rig.Replica) {
	ann = fill(old(t, "ann"), files{"edited": "first", "dir/gone": "twin", "twin": "twin", "kind": "a file", "script": "run", "both": "base"})
	configure(ann.Init())
	bob = configure(old(t, "bob").Join(ann.Dir))
	bob.Write("both", "bob's")
	ann.Remove("dir", "twin", "kind")
	fill(ann, files{"edited": "second", "kind/inner": "a directory now", "both": "ann's"})
	rig.Check(t, os.Chmod(ann.Path("script"), 0o755))
	rig.Check(t, os.Symlink("edited", ann.Path("link")))
	return ann, bob
}

func TestInstallCutShortByTheReleaseIsFinished(t *testing.T) {
	beginLong(t)
	_, bob := behind(t)
	steps, _ := step(oldStepper(t), bob, "pull")
	for _, name := range []string{"staged", "intended", "displaced", "stepped", "flushed"} {
		if !slices.Contains(steps, "install: "+name) {
			t.Fatalf("the pull never reaches %q: %q", name, steps)
		}
	}
	for i, name := range steps {
		t.Run(fmt.Sprint(i+1, " ", name), func(t *testing.T) {
			t.Parallel()
			ann, bob := behind(t)
			want := ann.Tree()
			if _, died := step(oldStepper(t), bob, "-at", fmt.Sprint(i+1), "pull"); !died {
				t.Fatal("the pull ended before that step")
			}
			// Every other time, the upgrade that finds this is cut short too, again and again.
			for n := 1; i%2 == 1 && killUpgrade(t, bob, n); n++ {
			}
			wantFinished(upgrade(bob), want)
			rig.Same(ann, bob)
		})
	}
}

// wantFinished wants the pull that behind prepared to end as if nothing had cut it short.
func wantFinished(bob *rig.Replica, want rig.Tree) {
	// A half-made change that was taken for bob's own would be sent, or be a conflict.
	if result := bob.Sync(); result.Conflicts != 1 || result.Peers[0].ItemsSent != 1 {
		bob.T.Fatalf("want bob's one edit to be sent, and to be the one conflict: %+v", result)
	}
	bob.Run("resolve", "both", "--keep", "ann")
	bob.WantTree(want)
	wantAtRest(bob)
	if !slices.ContainsFunc(historyOf(bob), func(p past) bool { return p.Path == "kind" }) {
		bob.T.Fatal("the file that a directory replaced is not in history")
	}
	wantHistory(bob, map[string][]string{"edited": {"first"}, "dir/gone": {"twin"}, "twin": {"twin"}})
	bob.Sync()
}

// upgradeSteps upgrades a stored replica, and returns the steps to strike at, counted from 1.
func upgradeSteps(t *testing.T) map[int]string {
	steps, _ := step(newStepper(t), store(t, rig.New(t, "bob")).bob, "-steps", upgrading, "status")
	chosen := map[int]string{}
	for i, name := range steps {
		if *everyStep || !slices.Contains(steps[:i], name) || !slices.Contains(steps[i+1:], name) {
			chosen[i+1] = name
		}
	}
	t.Logf("an upgrade has %d steps, of which %d are struck", len(steps), len(chosen))
	return chosen
}

func TestUpgradeSurvivesAKillAtEachStep(t *testing.T) {
	beginLong(t)
	for n, name := range upgradeSteps(t) {
		t.Run(fmt.Sprint(n, " ", name), func(t *testing.T) {
			t.Parallel()
			s := store(t, rig.New(t, "bob"))
			if !killUpgrade(t, s.bob, n) {
				t.Fatal("the upgrade ended before that step")
			}
			s.wantWhole()
		})
	}
}

// A disk can go back to a machine with the released program at any point of its upgrade. That
// program may refuse it or use it, and must do it no harm.
func TestUpgradeSurvivesTheReleasedProgram(t *testing.T) {
	beginLong(t)
	s := store(t, rig.New(t, "bob"))
	for n, died := 1, true; died; n++ {
		died = killUpgrade(t, s.bob, n)
		if said := runAs(oldEpisync(t), s.bob, "status"); strings.Contains(said.Stderr, "rebuilt") {
			t.Fatal(said)
		}
	}
	s.wantWhole()
}

// This reaches the moments between the steps that an upgrade reports.
func TestUpgradeSurvivesKillsAtRandom(t *testing.T) {
	beginLong(t)
	undisturbed := runAs(newStepper(t), store(t, rig.New(t, "bob")).bob, "status")
	span, err := time.ParseDuration(strings.TrimSpace(undisturbed.Stderr))
	if err != nil {
		t.Fatal(undisturbed)
	}
	for i := range uint64(*kills) {
		t.Run(fmt.Sprint("seed ", *seed+i), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(*seed+i, 0))
			s := store(t, rig.New(t, "bob"))
			// Each try lives a little longer than the last, until one is left to finish.
			var after time.Duration
			tries := 0
			for died := true; died; tries++ {
				after += after/8 + 1 + time.Duration(random.Float64()*float64(span)/5)
				_, died = step(newStepper(t), s.bob, "-after", after.String(), "status")
			}
			t.Logf("killed %d times, in an opening of %v", tries-1, span)
			s.wantWhole()
		})
	}
}
