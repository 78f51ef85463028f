package hazard

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"episync/test/internal/rig"
)

func TestDirectoryBecomesALink(t *testing.T) {
	cases(t, map[string]bool{"inside": true, "outside": false}, func(t *testing.T, inside bool) {
		a, b := pair(t, files{"p/f": "in p", "p/g": "in p", "q/f": "in q", "q/g": "in q"})
		outside := fill(rig.New(t, "outside"), files{"f": "private", "g": "private"})
		untouched, target := outside.Tree(), outside.Dir
		if inside {
			target = "q"
		}
		a.Remove("p")
		symlink(a, "p", target)
		b.Write("p/f", "edited")
		b.Remove("p/g")
		settle(a, b)
		outside.WantTree(untouched)
		a.Want("p/f", "edited")
		a.Want("q/f", "in q")
		a.Want("q/g", "in q")
		a.WantGone("p/g")
		wantCalm(b, 0)
	})
}

func TestDirectoryBecomesALinkInMidInstall(t *testing.T) {
	t.Parallel()
	a, b := pair(t, files{"p/f": "old", "p/g": "old"})
	outside := fill(rig.New(t, "outside"), files{"f": "old", "g": "old"})
	untouched := outside.Tree()
	fill(a, files{"p/f": "edited", "p/new": "new"}).Remove("p/g")
	rig.Check(t, syncRacing(b, "install: intended", func() { b.Remove("p"); symlink(b, "p", outside.Dir) }))
	settle(b, a)
	outside.WantTree(untouched)
	a.Want("p/f", "edited")
	a.Want("p/new", "new")
}

func TestFileAndDirectoryTradePlaces(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"t": "text"})
	down := func() {
		a.Rename("t", "aside")
		rig.Check(t, os.Mkdir(a.Path("t"), 0o755))
		a.Rename("aside", "t/t")
	}
	up := func() {
		a.Rename("t/t", "aside")
		a.Remove("t")
		a.Rename("aside", "t")
	}
	down()
	settle(b, a)
	b.Want("t/t", "text")
	up()
	settle(b, a)
	b.Want("t", "text")

	down()
	b.Write("t", "edited as a file")
	settle(b, a)
	wantVersions(a, "t", "edited as a file")
	a.Run("resolve", "t", "--keep", "a")
	settle(a, b)

	up()
	b.Write("t/t", "edited in the directory")
	settle(a, b)
	a.Want("t/t", "edited in the directory")
	wantVersions(a, "t", "text")
}

func TestSpecialFiles(t *testing.T) {
	begin(t)
	a, b := pair(t, files{"was a file": "old"})
	a.Remove("was a file")
	specials := map[string]uint32{"fifo": unix.S_IFIFO, "socket": unix.S_IFSOCK, "was a file": unix.S_IFIFO, ".episyncignore": unix.S_IFIFO}
	for name, kind := range specials {
		rig.Check(t, unix.Mknod(a.Path(name), kind|0o644, 0))
	}
	if unix.Mknod(a.Path("device"), unix.S_IFCHR|0o644, int(unix.Mkdev(1, 5))) == nil {
		specials["device"] = unix.S_IFCHR
	}
	a.Write("f", "f")
	result := a.Run("sync")
	for name := range specials {
		result.Says(name)
	}
	if again := a.Run("sync"); again.Stderr != "" {
		t.Fatalf("mentioned twice: %v", again)
	}
	b.Want("f", "f")
	b.WantGone("fifo", "socket", "device")

	fill(b, files{"fifo": "a file", "was a file": "edited"})
	wantPending(t, rig.JSON[rig.Sync](a, 3, "sync").Pending, "FIFO", "fifo", "was a file")
	a.Remove("fifo", "socket", "device", "was a file", ".episyncignore")
	settle(a, b)
	a.Want("fifo", "a file")
	a.Want("was a file", "edited")
}

func TestHoles(t *testing.T) {
	begin(t)
	const size, slack = 64 << 20, 1 << 20
	a, b := pair(t, nil)
	file, err := os.Create(a.Path("img"))
	rig.Check(t, err)
	defer file.Close()
	rig.Check(t, file.Truncate(size))
	allocated := func(r *rig.Replica, name string) int64 { return stat(r, name).Sys().(*syscall.Stat_t).Blocks * 512 }
	if allocated(a, "img") > slack {
		t.Skip("needs a disk with holes")
	}
	wantSparse := func(name string) {
		t.Helper()
		if sent := b.Sync().Peers[0].BytesReceived; sent > slack || allocated(b, name) > slack {
			t.Fatalf("%d bytes were sent and %d allocated", sent, allocated(b, name))
		}
		rig.Exec(t, "cmp", a.Path(name), b.Path(name))
	}
	rig.Need(t, "cmp", "cp")
	wantSparse("img")
	// An edit goes as a delta, and a copy is made from the file that is there.
	_, err = file.WriteAt([]byte(strings.Repeat("data", 100)), size/3)
	rig.Check(t, err)
	wantSparse("img")
	rig.Exec(t, "cp", a.Path("img"), a.Path("copy"))
	wantSparse("copy")
}

// Nothing is read through a link, and rules that cannot be read must not be taken for no rules.
func TestIgnoreFileThatIsALink(t *testing.T) {
	begin(t)
	a, b := pair(t, nil)
	fill(a, files{"d/.gitignore": "secret\n", "d/secret": "secret"})
	symlink(a, "d/.episyncignore", ".gitignore")
	a.Exits(3, "sync").Says(".episyncignore", "link")
	b.WantGone("d/secret")
	a.Rename("d/.gitignore", "d/.episyncignore")
	a.Sync()
	b.WantGone("d/secret")
}
