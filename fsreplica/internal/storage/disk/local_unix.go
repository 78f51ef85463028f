//go:build linux || darwin

package disk

import (
	"errors"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
)

// ErrGroup reports a group that this user may not give a file to.
var ErrGroup = errors.New("not a member of its group")

// sized calls a function that fills a buffer, or gives its size for none. It returns nil on any failure.
func sized(fill func([]byte) (int, error)) []byte {
	size, err := fill(nil)
	if err != nil {
		return nil
	}
	value := make([]byte, size)
	if size > 0 {
		if size, err = fill(value); err != nil {
			return nil
		}
	}
	return value[:size]
}

func (f *descriptor) attribute(name string) []byte {
	return sized(func(value []byte) (int, error) { return unix.Fgetxattr(f.fd(), name, value) })
}

// Lent returns the bits of the entry's mode that only show its ACL's mask. On a machine without that
// ACL they would open it to its group.
func (f *descriptor) Lent() uint16 {
	if runtime.GOOS != "linux" {
		return 0
	}
	return acl(f.attribute(accessACL)).lent()
}

func (l *Local) setGroup(gid uint32) { l.group, l.hasGroup = int(gid), int(gid) != os.Getegid() }

// Bequest returns what a file that was made in the directory would get from it.
func (d *Dir) Bequest() (l Local) {
	var st unix.Stat_t
	if unix.Fstat(d.fd(), &st) == nil && (st.Mode&unix.S_ISGID != 0 || runtime.GOOS == "darwin") {
		l.setGroup(st.Gid)
	}
	l.acl = d.attribute(defaultACL)
	return l
}

// Disinherit makes the directory pass on no group and no ACL, as far as it can.
func (d *Dir) Disinherit() {
	if !d.Bequest().Plain() {
		_ = unix.Fremovexattr(d.fd(), defaultACL)
		_ = unix.Fchown(d.fd(), -1, os.Getegid())
		_ = unix.Fchmod(d.fd(), 0o700)
	}
}

// Local reads that of the file. It leaves out what vouches for the old bytes or gives them powers.
func (h *Handle) Local() (l Local) {
	var st unix.Stat_t
	if unix.Fstat(h.fd(), &st) == nil {
		l.setGroup(st.Gid)
	}
	names := sized(func(list []byte) (int, error) { return unix.Flistxattr(h.fd(), list) })
	for name := range strings.SplitSeq(string(names), "\x00") {
		switch {
		case name == accessACL:
			l.acl = h.attribute(name)
		case name == "" || strings.HasPrefix(name, "security.") && name != "security.selinux":
		case name == "com.apple.decmpfs" || name == "com.apple.ResourceFork":
		default:
			if l.extended == nil {
				l.extended = map[string][]byte{}
			}
			l.extended[name] = h.attribute(name)
		}
	}
	return l
}

// Give gives a file that nobody else can reach yet a Local and a mode. If it cannot have the ACL or the
// group, the mode lets no group do more than everyone; for the group it then fails with ErrGroup too.
// Attributes that the disk refuses are left out. It returns the mode that the file has.
func (h *Handle) Give(l Local, mode uint16) (given uint16, err error) {
	if l.extended != nil {
		_ = h.Chmod(0o600) // only who may write a file may set its attributes
	}
	for name, value := range l.extended {
		_ = unix.Fsetxattr(h.fd(), name, value, 0)
	}
	var st unix.Stat_t
	if l.hasGroup && unix.Fchown(h.fd(), -1, l.group) != nil && (unix.Fstat(h.fd(), &st) != nil || int(st.Gid) != l.group) {
		err = ErrGroup
	}
	if l.acl == nil {
		_ = unix.Fremovexattr(h.fd(), accessACL) // it may have been made where there is a default
	} else if unix.Fsetxattr(h.fd(), accessACL, l.acl, 0) != nil {
		mode &= 0o700
	}
	if err != nil {
		mode &= 0o707 | mode&7<<3
	}
	if failure := h.Chmod(mode); failure != nil {
		return 0, failure
	}
	return mode, err
}

// OwnedByAnother reports whether the directory is another user's than the one who owns what this process
// makes in it. A disk that keeps no owners gives both the same.
func (d *Dir) OwnedByAnother() (owner int, another bool) {
	const probeName = "probe-owner"
	var dir, made unix.Stat_t
	if unix.Fstat(d.fd(), &dir) != nil || int(dir.Uid) == os.Geteuid() {
		return 0, false
	}
	if file, err := d.Create(probeName, 0o600); err == nil {
		file.Close()
	}
	defer d.Remove(probeName)
	return int(dir.Uid), lstat(d.fd(), probeName, &made) != nil || made.Uid != dir.Uid
}
