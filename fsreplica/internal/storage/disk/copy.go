package disk

import (
	"bytes"
	"io"
)

const copyBufferBytes = 256 << 10

// CopyFrom makes h hold the first size bytes of src and nothing else, by the
// cheapest means that the disk has. Holes stay holes. A source shorter than
// size gives io.ErrUnexpectedEOF.
func (h *Handle) CopyFrom(src *Handle, size int64) error {
	own, err := h.Stat()
	if err != nil {
		return err
	}
	if own.Size > 0 { // old bytes would show through the holes
		if err := h.Truncate(0); err != nil {
			return err
		}
	}
	var filled int64
	if !h.clone(src) {
		if filled, err = h.copyExtents(src, size); err != nil {
			return err
		}
	}
	if filled == size && size > 0 {
		return nil
	}
	// The rest is a hole only if the source really reaches that far.
	st, err := src.Stat()
	if err != nil {
		return err
	}
	if st.Size < size {
		return fail("copy", io.ErrUnexpectedEOF)
	}
	return h.Truncate(size)
}

// copyExtents copies the data of src below size, and returns h's length.
func (h *Handle) copyExtents(src *Handle, size int64) (filled int64, err error) {
	for offset := int64(0); offset < size; {
		start, end := src.NextData(offset, size)
		if start == end {
			break
		}
		if reached := h.copyInKernel(src, start, end); reached > start {
			start, filled = reached, reached
		}
		if filled, err = h.copyByReading(src, start, end, filled); err != nil {
			return 0, err
		}
		offset = end
	}
	return filled, nil
}

// copyByReading copies [start, end) into h, whose length is filled, and
// returns the new length. It skips zeros, which keeps the holes of a source
// that cannot report them.
func (h *Handle) copyByReading(src *Handle, start, end, filled int64) (int64, error) {
	buf := make([]byte, min(end-start, copyBufferBytes))
	for ; start < end; start += int64(len(buf)) {
		buf = buf[:min(end-start, int64(len(buf)))]
		if _, err := src.ReadAt(buf, start); err == io.EOF {
			return 0, fail("copy", io.ErrUnexpectedEOF)
		} else if err != nil {
			return 0, err
		}
		if allZero(buf) {
			continue
		}
		if _, err := h.WriteAt(buf, start); err != nil {
			return 0, err
		}
		filled = start + int64(len(buf))
	}
	return filled, nil
}

// allZero compares p, which is not empty, with itself shifted by one byte.
func allZero(p []byte) bool { return p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1]) }
