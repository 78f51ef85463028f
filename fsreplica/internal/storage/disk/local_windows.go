package disk

import "errors"

// Windows has no groups or modes of this kind, so every file is plain.

// ErrGroup reports a group that this user may not give a file to.
var ErrGroup = errors.New("not a member of its group")

// Lent returns the bits of the entry's mode that only show its ACL's mask.
func (d *Dir) Lent() uint16 { return 0 }

// Lent is as for a directory.
func (h *Handle) Lent() uint16 { return 0 }

// Bequest returns what a file that was made in the directory would get from it.
func (d *Dir) Bequest() Local { return Local{} }

// Disinherit makes the directory pass on no group and no ACL.
func (d *Dir) Disinherit() {}

// Local reads that of the file.
func (h *Handle) Local() Local { return Local{} }

// Give gives a file a mode, and returns it.
func (h *Handle) Give(_ Local, mode uint16) (uint16, error) { return mode, h.Chmod(mode) }

// OwnedByAnother reports whether the directory is another user's. Its entries inherit its rights here.
func (d *Dir) OwnedByAnother() (owner int, another bool) { return 0, false }
