//go:build linux || darwin

package disk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// retry repeats a system call that a signal interrupted.
func retry(call func() error) error {
	for {
		if err := call(); err != unix.EINTR {
			return err
		}
	}
}

// retryValue is retry for a call that has a result.
func retryValue[T any](call func() (T, error)) (T, error) {
	for {
		if v, err := call(); err != unix.EINTR {
			return v, err
		}
	}
}

// bare has nothing to strip: error numbers carry no path.
func bare(err error) error { return err }

// sentinel gives this package's word for a system error, or nil.
func sentinel(err error) error {
	switch err {
	case unix.ENOTDIR:
		return ErrNotDir
	case unix.EISDIR:
		return ErrNotFile
	case unix.ENOTEMPTY:
		return ErrNotEmpty
	case unix.EXDEV:
		return ErrCrossDevice
	}
	return nil
}

// unsupported reports whether the kernel or the filesystem lacks a call or
// one of its flags.
func unsupported(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported)
}

// declined reports whether a filesystem turned down a kind of operation, as
// opposed to failing at it. FAT says EPERM, and some SMB servers EACCES.
func declined(err error) bool {
	return unsupported(err) || errors.Is(err, unix.EPERM) || errors.Is(err, unix.EACCES)
}
