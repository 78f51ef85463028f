package disk

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// vboxMagic marks a VirtualBox shared folder.
const vboxMagic = 0x786f4256

func (d *Dir) filesystem() (uint32, error) {
	var st unix.Statfs_t
	err := retry(func() error { return unix.Fstatfs(d.fd(), &st) })
	return uint32(st.Type), fail("statfs", err)
}

// stableInodes reports whether inode numbers and ctimes outlive a mount.
func (d *Dir) stableInodes() (bool, error) {
	magic, err := d.filesystem()
	switch magic {
	case unix.MSDOS_SUPER_MAGIC, unix.EXFAT_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC, vboxMagic:
		return false, err
	}
	return true, err
}

// flushesWhole reports whether syncVolume is as good as an fsync of every
// file. A FUSE daemon or a file server may never hear of it.
func (d *Dir) flushesWhole() bool {
	magic, err := d.filesystem()
	return err == nil && magic != unix.FUSE_SUPER_MAGIC && !d.onFileServer()
}

func (d *Dir) onFileServer() bool {
	switch magic, _ := d.filesystem(); magic {
	case unix.NFS_SUPER_MAGIC, unix.SMB_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.V9FS_MAGIC,
		unix.CEPH_SUPER_MAGIC, unix.CODA_SUPER_MAGIC, unix.AFS_SUPER_MAGIC, unix.AFS_FS_MAGIC, vboxMagic:
		return true
	}
	return false
}

// syncVolume flushes the whole filesystem that holds d.
func (d *Dir) syncVolume() error {
	return fail("sync", retry(func() error { return unix.Syncfs(d.fd()) }))
}

// drain has nothing to do: fsync has emptied the drive's cache.
func (d *Dir) drain() error { return nil }

func systemID() string {
	for _, path := range []string{"/etc/machine-id", "/var/lib/dbus/machine-id"} {
		text, _ := os.ReadFile(path)
		if id := strings.TrimSpace(string(text)); id != "" && id != "uninitialized" {
			return id
		}
	}
	return ""
}
