package hazard

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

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
