package disk

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
)

var errReplaced = errors.New("replaced while being opened")

// Dir is an open directory. It is safe for concurrent use.
type Dir struct {
	root *os.Root
	self *os.File // the same directory, for the calls that os.Root lacks
}

func (d *Dir) handle() windows.Handle { return windows.Handle(d.self.Fd()) }

// OpenRoot opens the directory at path, following any links in path itself.
func OpenRoot(path string) (*Dir, error) {
	if info, err := os.Stat(path); err == nil && !info.IsDir() {
		return nil, fail("open", ErrNotDir)
	}
	return opened(os.OpenRoot(path))
}

func opened(root *os.Root, err error) (*Dir, error) {
	if err != nil {
		return nil, fail("open", err)
	}
	self, err := root.Open(".")
	if err != nil {
		root.Close()
		return nil, fail("open", err)
	}
	return &Dir{root, self}, nil
}

// Open opens a subdirectory. A link or a file gives ErrNotDir.
func (d *Dir) Open(name string) (*Dir, error) {
	want, err := d.expect("open", name, Directory, ErrNotDir)
	if err != nil {
		return nil, err
	}
	sub, err := opened(d.root.OpenRoot(name))
	if err != nil {
		return nil, err
	}
	// os.Root would follow a link that took the name after the look.
	got, err := sub.Self()
	if err == nil && !sameFile(got, want) {
		err = fail("open", errReplaced)
	}
	if err != nil {
		sub.Close()
		return nil, err
	}
	return sub, nil
}

// expect looks at name, and gives otherwise if it is not of that kind.
func (d *Dir) expect(op, name string, kind Kind, otherwise error) (Stat, error) {
	st, err := d.Stat(name)
	switch {
	case err != nil:
		return Stat{}, err
	case st.Kind == Absent:
		return Stat{}, fail(op, fs.ErrNotExist)
	case st.Kind != kind:
		return Stat{}, fail(op, otherwise)
	}
	return st, nil
}

func sameFile(a, b Stat) bool { return a.Inode == b.Inode && a.Device == b.Device }

// Walk opens the directory at a slash-separated path of any length, with no
// link in it. The empty path gives a new handle on d.
func (d *Dir) Walk(rel string) (*Dir, error) {
	if rel == "" {
		return d.share()
	}
	if err := checkPath("open", rel); err != nil {
		return nil, err
	}
	dir := d
	for name := range strings.SplitSeq(rel, "/") {
		next, err := dir.Open(name)
		if dir != d {
			dir.Close()
		}
		if err != nil {
			return nil, err
		}
		dir = next
	}
	return dir, nil
}

func (d *Dir) share() (*Dir, error) { return opened(d.root.OpenRoot(".")) }

// Close releases the handle. Handles opened through it stay valid.
func (d *Dir) Close() error {
	d.self.Close()
	return fail("close", d.root.Close())
}

// Names lists the directory, sorted bytewise. An error gives no names, since
// a partial list would look like deletions.
func (d *Dir) Names() ([]string, error) {
	f, err := d.root.Open(".")
	if err != nil {
		return nil, fail("list", err)
	}
	defer f.Close()
	names, err := f.Readdirnames(-1)
	if err != nil {
		return nil, fail("list", err)
	}
	slices.Sort(names)
	return names, nil
}

// Sync makes the directory's entries durable, where the filesystem can.
func (d *Dir) Sync() error {
	if err := d.pushEntries(); !declined(err) {
		return err
	}
	return nil
}

// pin opens the entry itself, even a link, and keeps nobody else from it.
// The empty name is the directory.
func (d *Dir) pin(name string, access uint32) (windows.Handle, error) {
	return d.openShared(name, access, windows.FILE_SHARE_READ|windows.FILE_SHARE_WRITE|windows.FILE_SHARE_DELETE)
}

func (d *Dir) openShared(name string, access, share uint32) (windows.Handle, error) {
	wide, err := windows.NewNTUnicodeString(name)
	if err != nil {
		return 0, err
	}
	object := windows.OBJECT_ATTRIBUTES{
		RootDirectory: d.handle(),
		ObjectName:    wide,
		Attributes:    windows.OBJ_CASE_INSENSITIVE,
	}
	object.Length = uint32(unsafe.Sizeof(object))
	var h windows.Handle
	err = windows.NtCreateFile(&h, access|windows.FILE_READ_ATTRIBUTES|windows.SYNCHRONIZE,
		&object, new(windows.IO_STATUS_BLOCK), nil, 0, share, windows.FILE_OPEN,
		windows.FILE_OPEN_REPARSE_POINT|windows.FILE_OPEN_FOR_BACKUP_INTENT|windows.FILE_SYNCHRONOUS_IO_NONALERT, 0, 0)
	return h, err
}
