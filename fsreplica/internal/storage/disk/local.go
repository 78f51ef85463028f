package disk

// Local is what a file has on this machine alone: its group, its ACL and its extended attributes. The
// zero Local is that of a plain new file.
type Local struct {
	group    int
	hasGroup bool
	acl      acl
	extended map[string][]byte
}

// Plain reports whether a file needs nothing for this Local.
func (l Local) Plain() bool { return !l.hasGroup && l.acl == nil && l.extended == nil }

// Allowed returns what the default ACL of a directory leaves of the mode of a new entry, given the
// directory's Bequest.
func (l Local) Allowed(mode uint16) uint16 {
	if l.acl == nil {
		return mode
	}
	return mode & l.acl.mode()
}

// acl is a POSIX ACL as Linux keeps it in an extended attribute: a header, and then entries that each
// have a tag, permissions and an id. See acl(5).
type acl []byte

const (
	aclHeaderBytes, aclEntryBytes = 4, 8

	ownerTag, groupTag, maskTag, otherTag = 0x01, 0x04, 0x10, 0x20
)

func (a acl) permissions(tag byte) (bits uint16, listed bool) {
	for i := aclHeaderBytes; i+aclEntryBytes <= len(a); i += aclEntryBytes {
		if a[i] == tag {
			return uint16(a[i+2] & 7), true
		}
	}
	return 0, false
}

// mode returns the mode that an entry with this ACL shows. It has the mask in the group's place.
func (a acl) mode() uint16 {
	owner, _ := a.permissions(ownerTag)
	other, _ := a.permissions(otherTag)
	group, masked := a.permissions(maskTag)
	if !masked {
		group, _ = a.permissions(groupTag)
	}
	return owner<<6 | group<<3 | other
}

// lent returns the bits of the mode that are there for named users and groups, and that the file's own
// group does not have.
func (a acl) lent() uint16 {
	group, _ := a.permissions(groupTag)
	return a.mode() & 0o070 &^ (group << 3)
}
