package item

import (
	"slices"
	"time"

	"episync/tombstone"
	"episync/vv"
)

// Side is one replica's item, with that replica's DBVV.
type Side struct {
	Item
	DBVV vv.Vector
}

func (s Side) seen(d vv.Dot) bool { return s.IVV.Covers(d) || s.DBVV.Covers(d) }

// Merge keeps a version if both sides hold it, or if the side without it has not seen it.
func Merge(a, b Side) Item {
	var kept []Version
	for _, v := range a.Versions {
		if twin, both := b.at(v.Dot); both {
			v.Cert.Activated = max(v.Cert.Activated, twin.Cert.Activated)
			kept = append(kept, v)
		} else if !b.seen(v.Dot) {
			kept = append(kept, v)
		}
	}
	for _, v := range b.Versions {
		// A side has seen whatever it holds, so this adds nothing twice.
		if !a.seen(v.Dot) {
			kept = append(kept, v)
		}
	}
	return Item{IVV: a.IVV.Join(b.IVV), Versions: sorted(kept)}
}

// Pull merges the source's item into ours, as a pull does. An item that the source lacks removes
// no certificate, and a certificate that removes an obsolete copy is awakened.
func Pull(ours, theirs Side, policy tombstone.Policy, now time.Time) Item {
	if ours.Absent() && ours.DBVV.Includes(theirs.IVV) {
		return Item{} // seen, and dropped since
	}
	merged := Merge(ours, theirs)
	removedCopy := false
	for _, v := range ours.Versions {
		switch _, survives := merged.at(v.Dot); {
		case survives:
		case v.Kind != Deletion:
			removedCopy = true
		case theirs.Absent():
			merged.Versions = sorted(append(merged.Versions, v))
		}
	}
	for i, v := range merged.Versions {
		if removedCopy && v.Kind == Deletion {
			merged.Versions[i].Cert = policy.Awaken(v.Cert, now)
		}
	}
	return merged
}

// Differ returns the versions, other than deletions, that only one of the two items holds.
func Differ(a, b Item) []Version {
	only := func(in, notIn Item) []Version {
		return slices.DeleteFunc(slices.Clone(in.Versions), func(v Version) bool {
			twin, ok := notIn.at(v.Dot)
			return v.Kind == Deletion || ok && twin.Content == v.Content
		})
	}
	return append(only(a, b), only(b, a)...)
}
