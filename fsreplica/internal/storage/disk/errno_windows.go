package disk

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

// bare strips the path from an error, and turns a status into a number that
// errors.Is understands.
func bare(err error) error {
	switch e := err.(type) {
	case *fs.PathError:
		return bare(e.Err)
	case *os.LinkError:
		return bare(e.Err)
	case windows.NTStatus:
		return e.Errno()
	}
	return err
}

// sentinel gives this package's word for a system error, or nil.
func sentinel(err error) error {
	switch err {
	case windows.ERROR_DIRECTORY:
		return ErrNotDir
	case syscall.EISDIR:
		return ErrNotFile
	case windows.ERROR_DIR_NOT_EMPTY:
		return ErrNotEmpty
	case windows.ERROR_NOT_SAME_DEVICE:
		return ErrCrossDevice
	}
	return nil
}

// unsupported reports whether the system or the filesystem lacks a call or
// one of its flags.
func unsupported(err error) bool {
	err = bare(err)
	return errors.Is(err, errors.ErrUnsupported) ||
		errors.Is(err, windows.ERROR_INVALID_FUNCTION) || errors.Is(err, windows.ERROR_INVALID_PARAMETER)
}

// declined reports whether a kind of operation was turned down, as opposed to
// failing. Links need a privilege, or developer mode.
func declined(err error) bool {
	return unsupported(err) || errors.Is(err, fs.ErrPermission) || errors.Is(err, windows.ERROR_PRIVILEGE_NOT_HELD)
}
