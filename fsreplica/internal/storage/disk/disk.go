// Package disk reaches files through directory handles that never follow a
// link. Every name given to a [Dir] is one path component, so a directory
// that turns into a link cannot redirect a read, a write or a deletion.
//
// Handles have no finalizers: close each one, after every other call on it
// has returned. Closing twice is harmless. Errors name the operation and the
// cause, but not the path, which only the caller knows.
package disk

import (
	"errors"
	"io/fs"
)

// Kind is the type of a directory entry.
type Kind uint8

const (
	Absent Kind = iota
	File
	Directory
	Link
	Special // a FIFO, socket or device
)

// Stat describes an entry itself, never the target of a link.
type Stat struct {
	Kind          Kind
	Mode          uint16 // the 0777 bits
	Linked        bool   // a file that has another name too
	Size          int64
	MTime, CTime  int64 // nanoseconds since the Unix epoch
	Inode, Device uint64
}

const permissionBits = 0o777

// Callers match these with errors.Is, as they do fs.ErrNotExist, fs.ErrExist,
// errors.ErrUnsupported and the system's own error numbers.
var (
	ErrNotDir      = errors.New("not a directory")
	ErrNotFile     = errors.New("not a regular file")
	ErrNotEmpty    = errors.New("directory not empty")
	ErrCrossDevice = errors.New("on another filesystem")
)

// opError reads as its cause, and matches the system's error as well.
type opError struct {
	op     string
	cause  error
	system error // nil unless cause stands in for it
}

func (e *opError) Error() string { return e.op + ": " + e.cause.Error() }

func (e *opError) Unwrap() []error {
	if e.system == nil {
		return []error{e.cause}
	}
	return []error{e.cause, e.system}
}

// fail names the operation behind err, and passes nil through.
func fail(op string, err error) error {
	if err == nil {
		return nil
	}
	err = bare(err)
	if cause := sentinel(err); cause != nil {
		return &opError{op, cause, err}
	}
	return &opError{op: op, cause: err}
}

// Ensure opens the directory name, making it first if it is absent.
func (d *Dir) Ensure(name string) (*Dir, error) {
	sub, err := d.Open(name)
	if !errors.Is(err, fs.ErrNotExist) {
		return sub, err
	}
	if err := d.Mkdir(name); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	return d.Open(name)
}
