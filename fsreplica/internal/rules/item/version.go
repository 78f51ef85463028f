package item

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/zeebo/blake3"

	"episync/tombstone"
	"episync/vv"
)

const (
	MaxVersions     = 4096
	MaxOrigins      = 1 << 16
	MaxAncestors    = 12
	MaxTargetBytes  = 64 << 10
	MaxAuthorBytes  = 48
	MaxFileBytes    = 1 << 50
	MaxRetentionSet = 1024
)

// Hash is the BLAKE3 hash of a content.
type Hash [32]byte

// HashOf hashes data.
func HashOf(data []byte) Hash { return blake3.Sum256(data) }

func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// Kind is what a version puts at its path.
type Kind uint8

const (
	File Kind = iota + 1
	Directory
	Link
	Deletion
	Value // a roster entry
	Unit  // a directory with all that is in it
)

func (k Kind) String() string {
	return [...]string{"nothing", "file", "directory", "symlink", "deletion", "value", "unit"}[k]
}

// IsDir reports whether the kind is a directory on disk.
func (k Kind) IsDir() bool { return k == Directory || k == Unit }

// IsHashed reports whether a version of this kind only names its content, which is fetched apart.
func (k Kind) IsHashed() bool { return k == File || k == Unit }

// Content is all that decides whether two versions conflict. The zero Content is nothing.
type Content struct {
	Kind Kind
	Hash Hash // of a file's bytes or of a target, or a unit's identity; zero for a directory; what a deletion removed
}

// Author is a member's name.
type Author string

// Valid reports whether a is fit to be part of a file's name on any disk.
func (a Author) Valid() bool {
	return a != "" && len(a) <= MaxAuthorBytes && !strings.ContainsFunc(string(a), func(r rune) bool {
		return !('a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '_' || r == '-')
	})
}

// Version is what one update wrote.
type Version struct {
	Dot vv.Dot
	Content
	// Was is the kind that a deletion removed. The deletion describes it in the fields below, so
	// that it can be restored.
	Was       Kind
	Size      int64
	Mode      uint16
	MTime     int64
	Target    string // of a link, or the bytes of a value
	Author    Author
	Stamp     int64
	Ancestors []Hash // newest first
	Cert      tombstone.Certificate
}

// ID is the short name by which people pick a version.
func (v Version) ID() string {
	switch v.Kind {
	case Deletion:
		return "deleted"
	case Directory:
		return "directory"
	}
	return v.Hash.String()[:idDigits]
}

// Deletion returns the deletion of v, with no author.
func (v Version) Deletion() Version {
	v.Was, v.Kind, v.Author = v.Kind, Deletion, ""
	return v
}

// Revived returns the version that a deletion removed, with no dot.
func (v Version) Revived() Version {
	return Version{Content: Content{Kind: v.Was, Hash: v.Hash}, Size: v.Size, Mode: v.Mode, MTime: v.MTime, Target: v.Target}
}

// Restates reports whether v says again what an earlier version said, perhaps with another mode. Such
// a version names its own hash twice among its ancestors, which every release passes on.
func (v Version) Restates() bool {
	return v.Kind.IsHashed() && len(v.Ancestors) > 1 && v.Ancestors[0] == v.Hash && v.Ancestors[1] == v.Hash
}

// Restated returns v, marked for Restates.
func (v Version) Restated() Version {
	others := slices.DeleteFunc(slices.Clone(v.Ancestors), func(h Hash) bool { return h == v.Hash })
	v.Ancestors = append([]Hash{v.Hash, v.Hash}, others[:min(len(others), MaxAncestors-2)]...)
	return v
}

// Names reports whether hash is v's own or an ancestor's.
func (v Version) Names(hash Hash) bool { return v.Hash == hash || slices.Contains(v.Ancestors, hash) }

// outranks orders versions by Thomas's write rule, the winner first.
func outranks(a, b Version) int {
	return cmp.Or(cmp.Compare(b.Stamp, a.Stamp), b.Dot.Compare(a.Dot))
}
