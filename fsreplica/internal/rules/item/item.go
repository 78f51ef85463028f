package item

import (
	"slices"

	"episync/tombstone"
	"episync/vv"
)

// Item is an IVV and the live versions, sorted by dot. The zero Item is an absent one. No function
// changes an Item in place.
type Item struct {
	IVV      vv.Vector
	Versions []Version
}

// Absent reports whether there is no item.
func (it Item) Absent() bool { return len(it.IVV) == 0 }

// Lives reports whether any live version is not a deletion.
func (it Item) Lives() bool {
	return slices.ContainsFunc(it.Versions, func(v Version) bool { return v.Kind != Deletion })
}

// Has reports whether a live version is of kind k.
func (it Item) Has(k Kind) bool {
	return slices.ContainsFunc(it.Versions, func(v Version) bool { return v.Kind == k })
}

// HasDir reports whether a live version is a directory on disk.
func (it Item) HasDir() bool { return it.Has(Directory) || it.Has(Unit) }

// Find returns the highest-ranking live version with content c.
func (it Item) Find(c Content) (best Version, found bool) {
	for _, v := range it.Versions {
		if v.Content == c && (!found || outranks(v, best) < 0) {
			best, found = v, true
		}
	}
	return best, found
}

// Holds reports whether a live version has content c.
func (it Item) Holds(c Content) bool {
	_, found := it.Find(c)
	return found
}

func (it Item) at(d vv.Dot) (Version, bool) {
	i, found := slices.BinarySearchFunc(it.Versions, d, func(v Version, d vv.Dot) int { return v.Dot.Compare(d) })
	if !found {
		return Version{}, false
	}
	return it.Versions[i], true
}

// SameVersions reports whether both items have the same live versions.
func (it Item) SameVersions(other Item) bool {
	return slices.EqualFunc(it.Versions, other.Versions, func(a, b Version) bool { return a.Dot == b.Dot && a.Content == b.Content })
}

// Certificate returns the most recently activated certificate, if the item is only a tombstone.
func (it Item) Certificate() (latest tombstone.Certificate, ok bool) {
	for i, v := range it.Versions {
		if v.Kind != Deletion {
			return tombstone.Certificate{}, false
		}
		if i == 0 || v.Cert.Activated > latest.Activated {
			latest = v.Cert
		}
	}
	return latest, len(it.Versions) > 0
}

func sorted(versions []Version) []Version {
	slices.SortFunc(versions, func(a, b Version) int { return a.Dot.Compare(b.Dot) })
	return versions
}
