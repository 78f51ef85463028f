package hazard

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

// holdOpen opens a file for appending, as a program does with its log.
func holdOpen(r *rig.Replica, name string) *os.File {
	r.T.Helper()
	file, err := os.OpenFile(r.Path(name), os.O_WRONLY|os.O_APPEND, 0)
	rig.Check(r.T, err)
	r.T.Cleanup(func() { file.Close() })
	return file
}

func appendTo(t testing.TB, file *os.File, text string) {
	t.Helper()
	_, err := file.WriteString(text)
	rig.Check(t, err)
}

// wantOpen wants a sync to leave just these paths behind, because a program has them open.
func wantOpen(r *rig.Replica, paths ...string) {
	r.T.Helper()
	type report struct {
		Pending []struct{ Path, Reason, Code string }
	}
	for _, got := range []report{rig.JSON[report](r, 3, "sync"), rig.JSON[report](r, 0, "status")} {
		var open []string
		for _, p := range got.Pending {
			if p.Code != "open" || !strings.Contains(p.Reason, "open for writing") {
				r.T.Fatalf("want a file that is open for writing, got %+v", p)
			}
			open = append(open, p.Path)
		}
		if slices.Sort(open); !slices.Equal(open, slices.Sorted(slices.Values(paths))) {
			r.T.Fatalf("pending: %q, want %q", open, paths)
		}
	}
}

func TestOpenFiles(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"notes": "old"})
	file := holdOpen(b, "notes")
	fill(a, files{"notes": "new", "other": "flows"})
	wantOpen(b, "notes")
	b.Want("notes", "old")
	b.Want("other", "flows")

	// The peer goes back to the text that the program started from.
	appendTo(t, file, " and late")
	a.Write("notes", "old")
	b.Try("sync")
	rig.Check(t, file.Close())
	settle(b, a)
	wantVersions(b, "notes", "old", "old and late")
}

func TestWriteToTheDisplacedFile(t *testing.T) {
	t.Run("opened just before the swap", func(t *testing.T) {
		t.Parallel()
		a, b := pair(t, files{"f": "old"})
		a.Write("f", "theirs")
		var file *os.File
		rig.Check(t, syncRacing(b, "install: intended", func() { file = holdOpen(b, "f") }))
		appendTo(t, file, " and more")
		rig.Check(t, file.Close())
		settle(b, a)
		wantVersions(a, "f", "theirs", "old and more")
	})

	// The program has looked the name up before the swap, so its open comes to the old file.
	t.Run("opened during the swap", func(t *testing.T) {
		t.Parallel()
		a, b := pair(t, files{"f": "old"})
		a.Write("f", "theirs")
		old, err := os.Open(b.Path("f"))
		rig.Check(t, err)
		defer old.Close()
		write := func(flags int) error {
			file, err := os.OpenFile(fmt.Sprint("/proc/self/fd/", old.Fd()), os.O_WRONLY|os.O_APPEND|flags, 0)
			if err != nil {
				return err
			}
			_, err = file.WriteString(" and more")
			return errors.Join(err, file.Close())
		}
		// A lease makes an open wait until the sync lets go. This open only asks it to.
		rig.Check(t, syncRacing(b, "install: displaced", func() { err = write(unix.O_NONBLOCK) }))
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = write(0)
		}
		rig.Check(t, err)
		settle(b, a)
		wantVersions(a, "f", "theirs", "old and more")
	})
}

var fourLogs = []string{"m/1", "m/2", "m/3", "m/4"}

func equalLogs() files {
	content := files{}
	for _, name := range fourLogs {
		content[name] = "same"
	}
	return content
}

func TestEqualFilesThatAreOpen(t *testing.T) {
	cases(t, map[string]string{"plain": "", "on an inner disk": "mount", "with hard links": "link"}, func(t *testing.T, twist string) {
		if twist == "mount" && !rig.Inside(t, rig.Mounts) {
			return
		}
		a, b := fill(rig.New(t, "a"), equalLogs()).Init(), rig.New(t, "b")
		if twist == "mount" {
			mountTmpfs(t, b.Path("m"), "4m")
		}
		b.Join(a.Dir)
		var logs []*os.File
		for i, name := range fourLogs {
			if twist == "link" {
				rig.Check(t, os.Link(b.Path(name), fmt.Sprint(b.Dir, ".link", i)))
			}
			logs = append(logs, holdOpen(b, name))
			a.Write(name, "theirs")
			b.Try("sync")
		}
		for i, log := range logs {
			appendTo(t, log, " and "+fourLogs[i])
			rig.Check(t, log.Close())
		}
		settle(b, a)
		for _, name := range fourLogs {
			wantVersions(a, name, "theirs", "same and "+name)
		}
	})
}

func TestOpenFileWaitsAndThenFollows(t *testing.T) {
	changes := map[string]func(a *rig.Replica){
		"edited":            func(a *rig.Replica) { a.Write("d/f", "new") },
		"deleted":           func(a *rig.Replica) { a.Remove("d/f") },
		"its parent goes":   func(a *rig.Replica) { a.Remove("d") },
		"a link":            func(a *rig.Replica) { a.Remove("d/f"); symlink(a, "d/f", "elsewhere") },
		"a directory":       func(a *rig.Replica) { a.Remove("d/f"); rig.Check(a.T, os.Mkdir(a.Path("d/f"), 0o755)) },
		"another moves in":  func(a *rig.Replica) { a.Rename("g", "d/f") },
		"its parent a file": func(a *rig.Replica) { a.Remove("d"); a.Write("d", "a file") },
	}
	cases(t, changes, func(t *testing.T, change func(*rig.Replica)) {
		a, b := pair(t, files{"d/f": "old", "g": "g"})
		file := holdOpen(b, "d/f")
		change(a)
		want := a.Tree()
		for range 2 {
			b.Exits(3, "sync").Says("d/f", "open for writing")
			wantAt(b, "d/f", file)
		}
		a.WantTree(want)
		rig.Check(t, file.Close())
		settle(b, a)
		b.WantTree(want)
		wantConflicts(b, 0)
	})
}

// A database maps its file, and may close the descriptor.
func TestMappedFileWaits(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"db": "old"})
	file, err := os.OpenFile(b.Path("db"), os.O_RDWR, 0)
	rig.Check(t, err)
	memory, err := unix.Mmap(int(file.Fd()), 0, 3, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	rig.Check(t, errors.Join(err, file.Close()))
	a.Write("db", "theirs")
	wantOpen(b, "db")
	copy(memory, "new")
	rig.Check(t, unix.Munmap(memory))
	settle(b, a)
	wantVersions(a, "db", "theirs", "new")
}

func TestReaderHoldsUpNothing(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"edited": "old", "deleted": "old"})
	pin(b, "edited")
	pin(b, "deleted")
	fill(a, files{"edited": "new"}).Remove("deleted")
	settle(b, a)
}

// The sides of a conflict change names, and one of them is open.
func TestOpenFileLosesAConflict(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"f": "old"})
	file := holdOpen(b, "f")
	appendTo(t, file, " one")
	touch(b, "f", time.Unix(1e9, 0))
	a.Write("f", "theirs")
	b.Try("sync")
	appendTo(t, file, " two")
	rig.Check(t, file.Close())
	settle(b, a)
	wantSomewhere(a, "theirs", "old one two")
}

func TestNoCommandTakesAnOpenFile(t *testing.T) {
	// Each readies the replicas, and returns the command that would take b's f away.
	stories := map[string]func(a, b *rig.Replica) []string{
		"fetch": func(a, b *rig.Replica) []string {
			a.Write("f", "theirs")
			return []string{"fetch", "f"}
		},
		"restore": func(a, b *rig.Replica) []string {
			settle(b, fill(a, files{"f": "second"}))
			return []string{"restore", "f"}
		},
		"evict": func(a, b *rig.Replica) []string {
			b.Configure("on_demand = true")
			return []string{"evict", "f"}
		},
		"resolve": func(a, b *rig.Replica) []string {
			touch(fill(a, files{"f": "theirs"}), "f", time.Unix(1e9, 0))
			settle(fill(b, files{"f": "mine"}), a)
			return []string{"resolve", "f", "--keep", "a"}
		},
	}
	cases(t, stories, func(t *testing.T, ready func(a, b *rig.Replica) []string) {
		a, b := pair(t, files{"f": "old"})
		command := ready(a, b)
		file, before := holdOpen(b, "f"), b.Read("f")
		result := b.Try(command...)
		wantAt(b, "f", file)
		result.Says("open for writing")
		appendTo(t, file, " and more")
		rig.Check(t, file.Close())
		settle(b, a)
		wantSomewhere(a, before+" and more")
	})
}
