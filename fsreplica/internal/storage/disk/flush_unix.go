//go:build linux || darwin

package disk

import "golang.org/x/sys/unix"

// pushFile sends a file's data to the drive.
func (d *Dir) pushFile(name string) error {
	h, _, err := d.OpenFile(name)
	if err != nil {
		return err
	}
	defer h.Close()
	return push(h.fd())
}

// pushEntries sends the directory's entries to the drive.
func (d *Dir) pushEntries() error { return push(d.fd()) }

// push succeeds on a read-only filesystem and on one without fsync: neither
// has anything more to give.
func push(fd int) error {
	if err := fsync(fd); !unsupported(err) && err != unix.EROFS {
		return fail("sync", err)
	}
	return nil
}

func fsync(fd int) error { return retry(func() error { return unix.Fsync(fd) }) }
