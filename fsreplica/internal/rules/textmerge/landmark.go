package textmerge

import (
	"slices"
	"sort"
)

// pair is an old line and a new line that are equal.
type pair struct{ old, new int }

// landmarks returns the most lines within h that occur once in each text and in
// the same order. They split a heavily edited file into easy stretches.
func (a *aligner) landmarks(h hunk) []pair {
	old, new := a.old[h.oldLo:h.oldHi], a.new[h.newLo:h.newHi]
	type tally struct{ inOld, inNew, newLine int32 }
	tallies := make([]tally, 1+max(slices.Max(old), slices.Max(new)))
	for _, id := range old {
		tallies[id].inOld++
	}
	for y, id := range new {
		tallies[id].inNew++
		tallies[id].newLine = int32(y)
	}
	var unique []pair
	for x, id := range old {
		if t := tallies[id]; t.inOld == 1 && t.inNew == 1 {
			unique = append(unique, pair{h.oldLo + x, h.newLo + int(t.newLine)})
		}
	}
	return longestRising(unique)
}

// longestRising returns a longest subsequence whose new lines rise.
func longestRising(pairs []pair) []pair {
	var tails []int // tails[n] is the lowest end of any run of n+1 pairs
	before := make([]int, len(pairs))
	for i, p := range pairs {
		n := sort.Search(len(tails), func(n int) bool { return pairs[tails[n]].new > p.new })
		if n > 0 {
			before[i] = tails[n-1]
		}
		if n == len(tails) {
			tails = append(tails, i)
		} else {
			tails[n] = i
		}
	}
	for n := len(tails) - 1; n > 0; n-- {
		tails[n-1] = before[tails[n]]
	}
	run := make([]pair, len(tails))
	for n, i := range tails {
		run[n] = pairs[i]
	}
	return run
}
