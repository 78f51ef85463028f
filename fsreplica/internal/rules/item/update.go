package item

import (
	"fmt"
	"slices"

	"episync/vv"
)

// Replaces picks the versions that an update takes the place of.
type Replaces func(Version) bool

// Everything is what a resolution replaces.
func Everything(Version) bool { return true }

// Had picks what a change on disk replaces, given the content that was there before: its equals,
// and the deletions, unless one of them has yet to remove that content from this disk.
func (it Item) Had(before Content) Replaces {
	applied := before.Kind == 0 || it.Holds(before)
	return func(v Version) bool {
		if v.Kind == Deletion {
			return applied
		}
		return v.Content == before || before.Kind == Unit && v.Kind == Directory
	}
}

// Update returns the item after the update that wrote v, whose stamp is raised above those of the
// versions that it replaces.
func (it Item) Update(v Version, replaces Replaces) Item {
	kept := make([]Version, 0, len(it.Versions)+1)
	for _, old := range it.Versions {
		if replaces(old) {
			v.Stamp = max(v.Stamp, old.Stamp+1)
		} else {
			kept = append(kept, old)
		}
	}
	return Item{IVV: it.IVV.With(v.Dot), Versions: sorted(append(kept, v))}
}

// Lineage returns the ancestors of a file made from parents. A parent that no peer can have had
// is no common base, so it is left out: the list then outlasts any number of edits made apart.
func Lineage(parents []Version, published func(vv.Dot) bool) []Hash {
	var line []Hash
	for _, p := range parents {
		if p.Kind.IsHashed() && published(p.Dot) && !slices.Contains(line, p.Hash) {
			line = append(line, p.Hash)
		}
	}
	for depth := range MaxAncestors {
		for _, p := range parents {
			if depth < len(p.Ancestors) && !slices.Contains(line, p.Ancestors[depth]) {
				line = append(line, p.Ancestors[depth])
			}
		}
	}
	return line[:min(len(line), MaxAncestors)]
}

// AfterDeletion returns the ancestors of v, which replaces parents. If it brings back what one of them
// deleted, a hash that no content has stands for that deletion: what is done to v afterwards must not pass
// for something that was done to the file before. The content itself comes next, as the base of any merge.
func AfterDeletion(v Version, parents []Version) []Hash {
	for _, p := range parents {
		if p.Kind == Deletion && p.Hash == v.Hash {
			older := slices.DeleteFunc(slices.Clone(v.Ancestors), func(h Hash) bool { return h == v.Hash })
			line := append([]Hash{HashOf(fmt.Append([]byte("\x00brought back by "), v.Dot)), v.Hash}, older...)
			return line[:min(len(line), MaxAncestors)]
		}
	}
	return v.Ancestors
}

// Base returns the newest ancestor that both versions name. There is none if they disagree on which
// that is, as after a revert or two different resolutions: either choice would undo one side's.
func Base(a, b Version) (Hash, bool) {
	base, found := firstShared(a, b)
	if mirrored, _ := firstShared(b, a); mirrored != base {
		return Hash{}, false
	}
	return base, found
}

func firstShared(a, b Version) (Hash, bool) {
	for _, h := range a.Ancestors {
		if slices.Contains(b.Ancestors, h) {
			return h, true
		}
	}
	return Hash{}, false
}

// Renumber returns the item with no trace of mark's origin above mark. Each version up there gets
// the dot that fresh gives for its old one.
func (it Item) Renumber(mark vv.Dot, fresh func(vv.Dot) vv.Dot) Item {
	if it.IVV.Get(mark.Origin) <= mark.Seq {
		return it
	}
	// What the renumbered versions replaced stays replaced: the DBVV still covers it.
	ivv := it.IVV.With(vv.Dot{Origin: mark.Origin})
	versions := slices.Clone(it.Versions)
	for i, v := range versions {
		if v.Dot.Origin == mark.Origin && v.Dot.Seq > mark.Seq {
			versions[i].Dot = fresh(v.Dot)
		}
		ivv = ivv.Join(vv.Vector{versions[i].Dot})
	}
	return Item{IVV: ivv, Versions: sorted(versions)}
}
