package textmerge

import "slices"

// Effort is counted in steps, never time, so that all replicas agree. A stretch
// that exceeds a limit becomes one hunk, which is correct but coarse.
const (
	maxSteps    = 1 << 25 // for a pair of texts
	maxDistance = 1 << 10 // lines added and removed, for one search
)

// hunk replaces the old lines from oldLo up to oldHi with those new ones.
type hunk struct{ oldLo, oldHi, newLo, newHi int }

func (h hunk) removes() bool { return h.oldLo < h.oldHi }
func (h hunk) adds() bool    { return h.newLo < h.newHi }

type aligner struct {
	old, new []int32
	steps    int
	hunks    []hunk
}

// align returns, in order, hunks that turn old into new. It looks for the
// fewest changed lines; failing that, for the fewest between unique lines.
func align(old, new []int32) []hunk {
	a := aligner{old: old, new: new}
	whole := a.trim(hunk{0, len(old), 0, len(new)})
	if a.search(whole) {
		return a.hunks
	}
	a.steps = 0
	gap := whole
	for _, p := range append(a.landmarks(whole), pair{whole.oldHi, whole.newHi}) {
		gap.oldHi, gap.newHi = p.old, p.new
		if h := a.trim(gap); !a.search(h) {
			a.add(h)
		}
		gap.oldLo, gap.newLo = p.old+1, p.new+1
	}
	return a.hunks
}

// trim drops the equal lines at both ends of h.
func (a *aligner) trim(h hunk) hunk {
	for h.removes() && h.adds() && a.old[h.oldLo] == a.new[h.newLo] {
		h.oldLo++
		h.newLo++
	}
	for h.removes() && h.adds() && a.old[h.oldHi-1] == a.new[h.newHi-1] {
		h.oldHi--
		h.newHi--
	}
	return h
}

// add appends h, joined to the last hunk if they touch.
func (a *aligner) add(h hunk) {
	if n := len(a.hunks); n > 0 && a.hunks[n-1].oldHi == h.oldLo {
		a.hunks[n-1].oldHi, a.hunks[n-1].newHi = h.oldHi, h.newHi
	} else if h.removes() || h.adds() {
		a.hunks = append(a.hunks, h)
	}
}

// search adds the least hunks within h, by Myers's algorithm, or gives up and
// adds none. rows[d][i] is the furthest old line that is reached by adding d-i
// lines and removing i.
func (a *aligner) search(h hunk) bool {
	if !h.removes() || !h.adds() {
		a.add(h)
		return true
	}
	old, new := a.old[h.oldLo:h.oldHi], a.new[h.newLo:h.newHi]
	var rows [][]int32
	for d := 0; d <= maxDistance && a.steps < maxSteps; d++ {
		rows = append(rows, make([]int32, d+1))
		for i := 0; i <= d && a.steps < maxSteps; i++ {
			x, _ := enter(rows, d, i)
			y, from := x+d-2*i, x
			for x < len(old) && y < len(new) && old[x] == new[y] {
				x++
				y++
			}
			rows[d][i] = int32(x)
			a.steps += 1 + x - from
			if x == len(old) && y == len(new) {
				a.retrace(h, rows, i)
				return true
			}
		}
	}
	return false
}

// enter returns the old line at which the best path to rows[d][i] stands just
// after its last change, and whether that change removed a line.
func enter(rows [][]int32, d, i int) (x int, removed bool) {
	switch {
	case d == 0:
		return 0, false
	case i == 0 || i < d && rows[d-1][i-1] < rows[d-1][i]:
		return int(rows[d-1][i]), false
	}
	return int(rows[d-1][i-1]) + 1, true
}

// retrace adds the changes on the path that ends at entry i of the last row.
func (a *aligner) retrace(h hunk, rows [][]int32, i int) {
	var changes []hunk
	for d := len(rows) - 1; d > 0; d-- {
		x, removed := enter(rows, d, i)
		old, new := h.oldLo+x, h.newLo+x+d-2*i
		if removed {
			changes = append(changes, hunk{old - 1, old, new, new})
			i--
		} else {
			changes = append(changes, hunk{old, old, new - 1, new})
		}
	}
	for _, change := range slices.Backward(changes) {
		a.add(change)
	}
}
