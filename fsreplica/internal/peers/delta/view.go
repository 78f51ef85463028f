package delta

import (
	"fmt"
	"io"
)

const (
	// viewBytes is small enough to stay in a core's cache between the read,
	// the search for a boundary and the hash.
	viewBytes = 256 << 10
	// pieceBytes is how much of a larger range is looked at in one go.
	pieceBytes = 64 << 10
)

// view is a sliding buffer over a file. After a failed read it yields arbitrary
// bytes, so its user checks err before trusting a result.
type view struct {
	file  io.ReaderAt
	size  int64
	buf   []byte
	start int64 // the offset of buf[0]
	err   error
}

func newView(file io.ReaderAt, size int64) *view {
	return &view{file: file, size: size, buf: make([]byte, 0, min(size, viewBytes))}
}

// slice returns the file's bytes from lo up to hi, valid until the next call.
// The range must fit the buffer.
func (v *view) slice(lo, hi int64) []byte {
	end := v.start + int64(len(v.buf))
	if lo < v.start || hi > end {
		kept := 0
		if v.start <= lo && lo < end {
			kept = copy(v.buf, v.buf[lo-v.start:])
		}
		v.start, v.buf = lo, v.buf[:min(int64(cap(v.buf)), v.size-lo)]
		if v.err == nil {
			v.err = readFull(v.file, v.buf[kept:], lo+int64(kept))
		}
	}
	return v.buf[lo-v.start : hi-v.start]
}

func readFull(file io.ReaderAt, p []byte, offset int64) error {
	n, err := file.ReadAt(p, offset)
	if n == len(p) {
		return nil
	}
	if err == nil || err == io.EOF {
		err = io.ErrUnexpectedEOF
	}
	return fmt.Errorf("read at offset %d: %w", offset+int64(n), err)
}
