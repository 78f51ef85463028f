package textmerge

import (
	"bytes"
	"cmp"
	"slices"
)

// edit is one side's replacement of the base lines from start up to end.
type edit struct {
	start, end int
	// Beside repeated lines, an insertion or removal could as well have been
	// made higher up. The edit claims the base from reach up to end.
	reach int
	added []byte
	ids   []int32 // of the added lines
}

func editsOf(old, new text) []edit {
	hunks := slideDown(old.ids, new.ids, align(old.ids, new.ids))
	edits := make([]edit, len(hunks))
	floor := 0
	for i, h := range hunks {
		top := h
		for top.oldLo > floor && old.ids[top.oldHi-1] == new.ids[top.newHi-1] {
			top = top.moved(-1)
		}
		edits[i] = edit{h.oldLo, h.oldHi, top.oldLo, new.bytes(h.newLo, h.newHi), new.ids[h.newLo:h.newHi]}
		floor = h.oldHi
	}
	return edits
}

func (h hunk) moved(by int) hunk { return hunk{h.oldLo + by, h.oldHi + by, h.newLo + by, h.newHi + by} }

// slideDown moves each hunk as low as it goes, so that an edit that both sides
// made looks the same on both.
func slideDown(old, new []int32, hunks []hunk) []hunk {
	slid := hunks[:0]
	for i := 0; i < len(hunks); i++ {
		h := hunks[i]
		for h.oldHi < len(old) {
			if i+1 < len(hunks) && hunks[i+1].oldLo == h.oldHi {
				i++
				h.oldHi, h.newHi = hunks[i].oldHi, hunks[i].newHi
			} else if old[h.oldLo] == new[h.newLo] {
				h = h.moved(1)
			} else {
				break
			}
		}
		slid = append(slid, h)
	}
	return slid
}

// combine returns the edits of both sides in order, with shared ones once.
func combine(ours, theirs []edit) ([]edit, error) {
	all := slices.Concat(ours, theirs)
	slices.SortFunc(all, byPosition)
	all = slices.CompactFunc(all, edit.equal)

	// A shared edit is known to fit with the rest of either side.
	ours, theirs = without(ours, theirs), without(theirs, ours)
	for _, e := range ours {
		for len(theirs) > 0 && theirs[0].end < e.reach {
			theirs = theirs[1:]
		}
		for _, other := range theirs {
			if other.reach > e.end {
				break
			}
			if clash(e, other) {
				return nil, ErrOverlap
			}
		}
	}
	return all, nil
}

func byPosition(a, b edit) int {
	return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.end, b.end))
}

func (e edit) equal(other edit) bool {
	return byPosition(e, other) == 0 && bytes.Equal(e.added, other.added)
}

func without(edits, others []edit) []edit {
	return slices.DeleteFunc(slices.Clone(edits), func(e edit) bool {
		i, found := slices.BinarySearchFunc(others, e, byPosition)
		return found && e.equal(others[i])
	})
}

// clash judges two different edits whose claims overlap or touch. Those that
// only touch are safe, unless both may have put lines at the spot between them.
func clash(a, b edit) bool {
	overlap := a.reach < b.end && b.reach < a.end
	return overlap || a.grows() && b.grows() || shareLine(a.ids, b.ids)
}

func (e edit) grows() bool { return len(e.ids) > e.end-e.start }

func shareLine(a, b []int32) bool {
	a = slices.Sorted(slices.Values(a))
	return slices.ContainsFunc(b, func(id int32) bool {
		_, found := slices.BinarySearch(a, id)
		return found
	})
}
