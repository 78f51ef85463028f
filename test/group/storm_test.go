package group

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"episync/test/internal/rig"
)

// tidier makes files, appends to them, and renames files and directories. It deletes nothing, and
// every name that it gives is new. A step fails if the daemon has just moved what it was to touch.
type tidier struct {
	*rig.Replica
	random *rand.Rand
	serial int
	lines  []string // all that it has written
}

func (u *tidier) fresh() string {
	u.serial++
	return fmt.Sprint(u.Name, u.serial)
}

func (u *tidier) pick(pattern string) string {
	found, _ := filepath.Glob(u.Path(pattern))
	if len(found) == 0 {
		return u.Path("nothing/there")
	}
	return found[u.random.IntN(len(found))]
}

func (u *tidier) write(path string, flags int) {
	file, err := os.OpenFile(path, os.O_WRONLY|flags, 0o644)
	if err != nil {
		return
	}
	line := "<" + u.fresh() + ">"
	_, err = file.WriteString(line)
	rig.Check(u.T, errors.Join(err, file.Close()))
	u.lines = append(u.lines, line)
}

func (u *tidier) step() {
	switch dir, file := u.pick("d-*"), u.pick("d-*/f-*"); u.random.IntN(6) {
	case 0:
		u.write(filepath.Join(dir, "f-"+u.fresh()), os.O_CREATE|os.O_EXCL)
	case 1, 2:
		u.write(file, os.O_APPEND)
	case 3, 4:
		os.Rename(file, filepath.Join(dir, "f-"+u.fresh()))
	default:
		os.Rename(dir, u.Path("d-"+u.fresh()))
	}
}

func TestGroupComesToRestAfterAStormOfRenames(t *testing.T) {
	begin(t)
	a, b, c := trio(t)
	for i := range 120 {
		a.Write(fmt.Sprintf("d-%d/f-%d", i%8, i), fmt.Sprint("file ", i))
	}
	group := []*rig.Replica{a, b, c}
	var users []*tidier
	for i, r := range group {
		// A short storm then tries the brake as a long one does.
		r.Configure("[deletes]", "hold_files = 30", "hold_percent = 20")
		r.Serve()
		users = append(users, &tidier{Replica: r, random: rand.New(rand.NewPCG(uint64(i), 0))})
	}
	for _, r := range group {
		rig.Eventually(t, "the files to reach "+r.Name, func() bool { return len(r.Tree()) == 128 })
	}

	// The users go on as soon as one daemon's news has reached another, while the rest is in flight.
	for round := range 20 {
		for range 4 {
			for _, u := range users {
				u.step()
			}
		}
		spreads(group[round%3], fmt.Sprint("round", round), fmt.Sprint(round), group[(round+1)%3])
	}

	var unrest string
	defer func() { t.Log(unrest) }()
	rig.Eventually(t, "the group to come to rest", func() bool {
		unrest = a.Tree().Diff(b.Tree()) + a.Tree().Diff(c.Tree())
		for _, r := range group {
			if status := r.Status(); status.HeldDeletes > 0 || len(status.Pending) > 0 {
				unrest = fmt.Sprintf("%s holds %d deletions, and leaves behind %v\n%.1000s", r.Name, status.HeldDeletes, status.Pending, unrest)
			}
		}
		return unrest == ""
	})
	for _, r := range group {
		r.Sync()
	}
	rig.Same(a, b, c)
	var all strings.Builder
	for path, entry := range a.Tree() {
		if entry.Mode.IsRegular() {
			all.WriteString(a.Read(path))
		}
	}
	for _, u := range users {
		for _, line := range u.lines {
			if !strings.Contains(all.String(), line) {
				t.Errorf("%s was written, and is in no file", line)
			}
		}
	}
}
