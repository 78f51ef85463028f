package disk

import "golang.org/x/sys/unix"

// IsMountPoint reports whether something is known to be mounted at name, or will be once it is
// opened. A bind mount of the same disk shows in no other way, and not at all before Linux 5.8.
func (d *Dir) IsMountPoint(name string) bool {
	var st unix.Statx_t
	const flags = unix.AT_SYMLINK_NOFOLLOW | unix.AT_NO_AUTOMOUNT | unix.AT_STATX_DONT_SYNC
	err := retry(func() error { return unix.Statx(d.fd(), name, flags, 0, &st) })
	return err == nil && st.Attributes&(unix.STATX_ATTR_MOUNT_ROOT|unix.STATX_ATTR_AUTOMOUNT) != 0
}
