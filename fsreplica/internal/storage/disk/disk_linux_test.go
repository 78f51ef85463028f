package disk

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSpecialFilesAreRefused(t *testing.T) {
	d, _ := scratch(t)
	for name, kind := range map[string]uint32{"fifo": unix.S_IFIFO, "socket": unix.S_IFSOCK} {
		check(t, unix.Mknodat(d.fd(), name, kind|0o600, 0))
		if got := stat(t, d, name).Kind; got != Special {
			t.Errorf("%s has kind %d", name, got)
		}
		wantError(t, openError(d.OpenFile(name)), ErrNotFile)
		wantError(t, openError(d.Reopen(name)), ErrNotFile)
		wantError(t, errorOf(d.Open(name)), ErrNotDir)
	}
}

func TestChmod(t *testing.T) {
	d, path := scratch(t)
	check(t, write(t, d, "f", "").Chmod(0))
	check(t, d.Chmod("f", 0o4640))
	check(t, d.Mkdir("sub"))
	check(t, unix.Fchmodat(d.fd(), "sub", 0o3700, 0))
	check(t, d.Chmod("sub", 0o750))
	for name, want := range map[string]fs.FileMode{"f": 0o640, "sub": fs.ModeDir | fs.ModeSetgid | fs.ModeSticky | 0o750} {
		info, err := os.Lstat(filepath.Join(path, name))
		check(t, err)
		if info.Mode() != want {
			t.Errorf("%s has mode %v, want %v", name, info.Mode(), want)
		}
	}

	link(t, d, "link", "f")
	check(t, chmodPinned(d.fd(), "f", 0))
	check(t, chmodPinned(d.fd(), "f", 0o604))
	wantError(t, chmodPinned(d.fd(), "link", 0o777), ErrNotFile)
	if got := stat(t, d, "f").Mode; got != 0o604 {
		t.Errorf("mode is %o", got)
	}
}

func TestMoveFallbacksNeverReplace(t *testing.T) {
	for _, move := range []func(int, string, int, string) error{moveByLink, moveAfterLooking} {
		d, _ := scratch(t)
		put(t, d, "a", "A")
		put(t, d, "b", "B")
		check(t, d.Mkdir("dir"))
		check(t, d.Mkdir("empty"))
		wantError(t, move(d.fd(), "a", d.fd(), "b"), fs.ErrExist)
		wantError(t, move(d.fd(), "dir", d.fd(), "empty"), fs.ErrExist)
		check(t, move(d.fd(), "a", d.fd(), "c"))
		check(t, move(d.fd(), "dir", d.fd(), "moved"))
		wantNames(t, d, "b", "c", "empty", "moved")
		wantText(t, d, "b", "B")
		wantText(t, d, "c", "A")
	}
}

func TestHolesStayHoles(t *testing.T) {
	const size, at = 64 << 20, 32 << 20
	d, _ := scratch(t)
	src := write(t, d, "src", "")
	check(t, src.Truncate(size))
	if start, _ := src.NextData(0, size); start != size {
		t.Skip("this disk reports no holes")
	}
	check(t, errorOf(src.WriteAt([]byte("data"), at)))
	dst := write(t, d, "dst", "")
	check(t, dst.CopyFrom(src, size))
	start, end := dst.NextData(0, size)
	if start != at || end > at+4<<20 {
		t.Errorf("data lies in [%d, %d)", start, end)
	}
	if start, end = dst.NextData(end, size); start != size || end != size {
		t.Errorf("more data lies in [%d, %d)", start, end)
	}
}

func TestErrorsNameTheCauseButNoPath(t *testing.T) {
	d, _ := scratch(t)
	if got := errorOf(d.Open("absent")).Error(); got != "open: no such file or directory" {
		t.Errorf("got %q", got)
	}
	wantError(t, fail("write", unix.ENOSPC), unix.ENOSPC)
	wantError(t, fail("move", unix.EXDEV), unix.EXDEV)
	wantError(t, fail("move", unix.EXDEV), ErrCrossDevice)
}
