// Package textmerge merges and compares text files by lines.
//
// A line ends after a line feed and is compared byte for byte, so any encoding
// without NUL bytes works. Where the writers' intent is in doubt a merge fails:
// a conflict costs a look, but a wrong merge goes unnoticed.
package textmerge

import (
	"bytes"
	"errors"
)

// MaxBytes is the size of the largest input that [Merge] accepts.
const MaxBytes = 4 << 20

var (
	// ErrOverlap reports edits that cannot both be kept.
	ErrOverlap = errors.New("the edits overlap")
	// ErrBinary reports an input with a NUL byte.
	ErrBinary = errors.New("the file is not text")
	// ErrTooLarge reports an input above [MaxBytes].
	ErrTooLarge = errors.New("the file is too large to merge")
)

// byteOrderMark is merged apart from the first line, so that it stays in front.
const byteOrderMark = "\xef\xbb\xbf"

// Merge returns base with the edits of both ours and theirs. An edit that both
// made is applied once. Swapping ours and theirs changes nothing, and the result
// shares no memory with the inputs.
func Merge(base, ours, theirs []byte) ([]byte, error) {
	if max(len(base), len(ours), len(theirs)) > MaxBytes {
		return nil, ErrTooLarge
	}
	if isBinary(base) || isBinary(ours) || isBinary(theirs) {
		return nil, ErrBinary
	}
	base, baseMarked := bytes.CutPrefix(base, []byte(byteOrderMark))
	ours, oursMarked := bytes.CutPrefix(ours, []byte(byteOrderMark))
	theirs, marked := bytes.CutPrefix(theirs, []byte(byteOrderMark))
	if oursMarked != baseMarked {
		marked = oursMarked
	}
	merged := make([]byte, 0, max(len(ours), len(theirs)))
	if marked {
		merged = append(merged, byteOrderMark...)
	}

	ids := lineIDs{}
	old := ids.split(base)
	edits, err := combine(editsOf(old, ids.split(ours)), editsOf(old, ids.split(theirs)))
	if err != nil {
		return nil, err
	}
	return apply(merged, old, edits)
}

func isBinary(data []byte) bool { return bytes.IndexByte(data, 0) >= 0 }

// apply appends old, with the edits made, to out.
func apply(out []byte, old text, edits []edit) ([]byte, error) {
	pieces := make([][]byte, 0, 2*len(edits)+1)
	line := 0
	for _, e := range edits {
		pieces = append(pieces, old.bytes(line, e.start), e.added)
		line = e.end
	}
	pieces = append(pieces, old.bytes(line, len(old.ids)))

	unterminated := false
	for _, piece := range pieces {
		if len(piece) == 0 {
			continue
		}
		// One side dropped the final newline and the other added lines below.
		if unterminated {
			return nil, ErrOverlap
		}
		out, unterminated = append(out, piece...), piece[len(piece)-1] != '\n'
	}
	return out, nil
}
