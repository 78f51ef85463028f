package delta

import (
	"bytes"
	"io"

	"github.com/zeebo/xxh3"
)

const (
	// minStep keeps the offers for an unrelated basis near 0.4% of the file.
	minStep = 2 << 10
	// maxSteps bounds the number of chunks, and so memory, at any file size.
	maxSteps = 1 << 17

	// anchor is common in text and in binary data alike, and bytes.IndexByte
	// finds it many times faster than a rolling hash could visit every offset.
	anchor = '\n'
	// anchorReach is how many bytes on each side decide an anchor's score.
	anchorReach = 32
	// Anchors closer than this, on average, are slower than the rolling hash.
	minAnchorGap = 8
	// gearReach is how many earlier bytes still count in the rolling hash.
	gearReach = 63
)

// gear leaves zero at zero, so a run of zeros never outscores real content.
var gear = func() (table [256]uint64) {
	for b := 1; b < len(table); b++ {
		table[b] = xxh3.Hash([]byte{byte(b)})
	}
	return table
}()

// stepFor returns the mean chunk size for sending a file of this size.
func stepFor(size int64) int64 {
	step := int64(minStep)
	for size/step >= maxSteps {
		step *= 2
	}
	return step
}

// chunker cuts a file. Taking a window's best offset, rather than the first to
// pass a threshold, bounds chunk sizes, and two runs that start at different
// offsets fall into step within a few chunks, whatever the content's entropy.
type chunker struct {
	*view
	step int64
}

func newChunker(file io.ReaderAt, size, step int64) chunker {
	return chunker{newView(file, size), step}
}

// next returns the chunk that starts at start, which is below the file's size.
func (c chunker) next(start int64) (node, error) {
	// Load from the chunk's start, or hashing would have to read it again.
	c.slice(start, start+min(c.size-start, 2*c.step, viewBytes))
	end := c.size
	if c.size-start > c.step/2*3+anchorReach {
		lo, hi := start+c.step/2, start+c.step/2*3
		var found bool
		if end, found = c.bestAnchor(lo, hi); !found {
			end = c.bestGear(lo, hi)
		}
	}
	hash := c.hash(start, end)
	return node{hash: hash, end: end}, c.err
}

func (c chunker) bestAnchor(lo, hi int64) (best int64, found bool) {
	var top uint64
	allowed := c.step / minAnchorGap
	for ; lo < hi; lo += pieceBytes {
		data := c.slice(lo-anchorReach, min(lo+pieceBytes, hi)+anchorReach)
		piece := data[anchorReach : len(data)-anchorReach]
		for i := 0; ; i++ {
			gap := bytes.IndexByte(piece[i:], anchor)
			if gap < 0 {
				break
			}
			if allowed--; allowed < 0 {
				return 0, false
			}
			i += gap
			if score := xxh3.Hash(data[i : i+2*anchorReach]); score >= top {
				top, best, found = score, lo+int64(i), true
			}
		}
	}
	return best, found
}

func (c chunker) bestGear(lo, hi int64) (best int64) {
	var top uint64
	for ; lo < hi; lo += pieceBytes {
		if score, i := scanGear(c.slice(lo-gearReach, min(lo+pieceBytes, hi))); score >= top {
			top, best = score, lo+int64(i)
		}
	}
	return best
}

// scanGear returns the best score in data[gearReach:], and its index there.
func scanGear(data []byte) (top uint64, best int) {
	var score uint64
	for _, b := range data[:gearReach] {
		score = score<<1 + gear[b]
	}
	piece := data[gearReach:]
	if isRun(data) {
		return score<<1 + gear[data[0]], len(piece) - 1
	}
	for i, b := range piece {
		if score = score<<1 + gear[b]; score >= top {
			top, best = score, i
		}
	}
	return top, best
}

// isRun reports whether data, which is not empty, repeats a single byte.
func isRun(data []byte) bool { return bytes.Equal(data[1:], data[:len(data)-1]) }

func (c chunker) hash(lo, hi int64) uint64 {
	if hi-lo <= viewBytes {
		return xxh3.Hash(c.slice(lo, hi))
	}
	h := xxh3.New()
	for ; lo < hi; lo += viewBytes {
		h.Write(c.slice(lo, min(lo+viewBytes, hi)))
	}
	return h.Sum64()
}
