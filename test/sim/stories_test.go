//go:build unix

package sim

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"episync/fsreplica"
)

// tell runs a scripted history under the same oracle as a random one.
func tell(t *testing.T, story func(w *world, a *machine)) {
	t.Helper()
	w, err := simulate(1, func(w *world) { story(w, w.found("")) })
	if err != nil {
		t.Fatalf("%v\n%s", err, strings.Join(w.log, "\n"))
	}
}

func TestFetchOfAnEmptyFolder(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		if w.fetch(w.join(a, false), ".", a, fault{}); w.counts["fetches"] != 1 {
			w.failf(unexpected, "the fetch failed")
		}
	})
}

func TestAskingForALastCopyThatIsGoneLeavesItsDeletion(t *testing.T) {
	for name, ask := range map[string]func(*world, *machine, string, *machine, fault){"fetch": (*world).fetch, "restore": (*world).restore} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(w *world, a *machine) {
				b := w.join(a, false)
				w.write(b, "f", "only")
				w.status(b)
				w.remove(b, "f")
				ask(w, b, ".", a, fault{})
			})
		})
	}
}

func TestEditOfTheWinnerAfterACrashKeepsTheLoser(t *testing.T) {
	for step, crashed := 1, true; crashed; step++ {
		crashed = false
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			tell(t, func(w *world, a *machine) {
				b := w.join(a, false)
				w.write(b, "f", "loser")
				w.wait(time.Hour)
				w.write(a, "f", "winner")
				w.sync(b, pull, a, fault{victim: b, steps: step, whenDown: func() {
					crashed = true
					w.write(b, "f", "edited")
				}})
			})
		})
	}
}

func TestFileInThePlaceOfADirectoryThatIsNotStored(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		w.write(a, "d/f", "inside")
		b := w.join(a, true)
		w.fetch(b, "d", a, fault{})
		w.evict(b, "d/f", a, fault{})
		w.write(b, "d", "outside")
	})
}

func TestThreeCopiesThatNeverMeet(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b := w.join(a, false)
		w.duplicate(b)
		w.duplicate(b)
	})
}

func TestFetchedVersionOutlivesItsAuthorsRollback(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		w.write(a, "f", "old")
		b, c := w.join(a, false), w.join(a, false)
		w.backUp(a)
		w.write(a, "f", "fetched")
		w.fetch(b, "f", a, fault{})
		w.fetch(c, "f", b, fault{})
		w.rollBack(a, false)
		w.heal()
		if left := w.status(c).Auxiliary; len(left) > 0 {
			w.failf(converges, "%v still has the auxiliary copies %v", c, left)
		}
	})
}

// quarrel returns a new member and its conflict at f.
func (w *world) quarrel(a *machine, onDemand bool) (*machine, fsreplica.Conflict) {
	b, c := w.join(a, onDemand), w.join(a, false)
	w.write(c, "f", "loser")
	w.wait(time.Hour)
	w.write(a, "f", "winner")
	w.sync(a, pull, c, fault{})
	w.sync(b, pull, a, fault{})
	return b, w.conflicts(b)[0]
}

func TestResolvingForAVersionThatIsNotStored(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b, conflict := w.quarrel(a, true)
		w.resolve(b, conflict, conflict.Versions[0].ID, a, fault{})
		w.write(a, "f", "overwritten")
	})
}

func TestRemovingACopyWhoseSideWasChosenKeepsTheFile(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b, conflict := w.quarrel(a, false)
		loser := conflict.Versions[1]
		w.resolve(b, conflict, loser.ID, a, fault{victim: b, steps: 1, whenDown: func() { w.remove(b, loser.At) }})
	})
}

func TestFetchUnderARemovedFileLeavesItsDeletion(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b := w.join(a, false)
		w.write(a, "d/f", "inside")
		w.write(b, "d", "only")
		w.status(b)
		w.remove(b, "d")
		w.fetch(b, "d/f", a, fault{})
	})
}

// The tails of random histories fit in one block of the wire, which arrives whole or not at all.
func TestCutInALongTailChangesNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes hundreds of links")
	}
	tell(t, func(w *world, a *machine) {
		b := w.join(a, false)
		for i := range 400 {
			target := make([]byte, 1000)
			for j := range target {
				target[j] = byte(1 + w.rand.IntN(255))
			}
			w.must(os.Symlink(string(target), filepath.Join(a.dir, fmt.Sprint(i))))
			a.written[entry{symlink, string(target)}.at(fmt.Sprint(i))] = true
		}
		before := b.dbvv
		if w.sync(b, pull, a, fault{cut: true, bytes: 350_000}); w.counts["cuts"] != 1 || !b.dbvv.Equal(before) || len(b.live) > 0 {
			w.failf(sameState, "after %d cuts %v has %d versions", w.counts["cuts"], b, len(b.live))
		}
	})
}

func TestTwoUsersAskEachOtherForWhatBothRemoved(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		w.write(a, "f", "shared")
		b := w.join(a, false)
		w.remove(a, "f")
		w.remove(b, "f")
		w.restore(a, "f", b, fault{})
		w.restore(b, "f", a, fault{})
	})
}

func TestNewFileAfterACrashInAnEvictionReplacesNothing(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		w.write(a, "f", "evicted")
		b := w.join(a, true)
		w.fetch(b, "f", a, fault{})
		w.evict(b, "f", a, fault{victim: b, steps: 3, whenDown: func() { w.write(b, "f", "new") }})
		if w.counts["crashes at install: displaced"] != 1 {
			w.failf(unexpected, "the crash came at another step")
		}
	})
}

func TestRemovingAFileThatACrashedInstallWasToDisplace(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b := w.join(a, false)
		w.write(b, "f", "loser")
		w.wait(time.Hour)
		w.write(a, "f", "winner")
		w.sync(b, pull, a, fault{victim: b, steps: 5, whenDown: func() { w.remove(b, "f") }})
		if w.counts["crashes at install: intended"] != 1 {
			w.failf(unexpected, "the crash came at another step: %v", w.counts)
		}
	})
}

func TestADirectoryMadeForAFetchShowsItsConflict(t *testing.T) {
	tell(t, func(w *world, a *machine) {
		b, c := w.join(a, false), w.join(a, true)
		w.write(a, "d", "a file")
		w.write(b, "d/f", "in a directory")
		w.sync(a, pull, b, fault{})
		w.sync(c, pull, a, fault{})
		w.fetch(c, "d/f", a, fault{})
	})
}

// For an instant the name is free, so a file that is made then is no edit of the old one.
func TestNewFileInTheGapOfAnInstallReplacesNothing(t *testing.T) {
	for step, raced := 1, true; raced; step++ {
		raced = false
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			tell(t, func(w *world, a *machine) {
				b := w.join(a, false)
				w.write(b, "f", "old")
				w.write(a, "f/x", "inside")
				w.sync(b, pull, a, fault{victim: b, steps: step, during: func() {
					if raced = true; w.disk(b)["f"].kind == "" {
						w.write(b, "f", "new")
					}
				}})
			})
		})
	}
}
