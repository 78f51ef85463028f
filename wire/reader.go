package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// Reader reads the frames that a [Writer] wrote. It never reads beyond the
// current block, so after the peer's Flush another Reader can take over the
// stream. Once a frame could not be read, every later call fails in the same
// way. It is not safe for concurrent use.
type Reader struct {
	r        io.Reader
	maxFrame int
	header   [headerBytes]byte
	payload  buffer
	expanded buffer
	unread   []byte // the rest of the current block
	err      error
}

// NewReader returns a Reader that refuses any frame above maxFrame bytes, which
// is capped at [MaxFrameBytes]. It also refuses any block, compressed or not,
// that is larger than one such frame needs.
func NewReader(r io.Reader, maxFrame int) *Reader {
	return &Reader{r: r, maxFrame: min(max(maxFrame, 0), MaxFrameBytes)}
}

// ReadFrame returns the next frame, which is valid until the next call on r.
// If the stream ends between blocks the error is [io.EOF]; if within one, it is
// [io.ErrUnexpectedEOF].
func (r *Reader) ReadFrame() (frame []byte, err error) {
	if r.err == nil && len(r.unread) == 0 {
		r.unread, r.err = r.readBlock()
	}
	if r.err == nil {
		frame, r.unread, r.err = cutFrame(r.unread, r.maxFrame)
	}
	return frame, r.err
}

func (r *Reader) readBlock() ([]byte, error) {
	if _, err := io.ReadFull(r.r, r.header[:]); err != nil {
		return nil, err
	}
	kind, size := parseHeader(r.header[:])
	limit := r.maxFrame + maxPrefixBytes
	switch {
	case kind != rawBlock && kind != zstdBlock:
		return nil, fmt.Errorf("block of unknown kind %d", kind)
	case size == 0:
		return nil, errors.New("block is empty")
	case size > limit:
		return nil, fmt.Errorf("block of %d bytes exceeds the limit of %d", size, limit)
	}
	payload := r.payload.resize(size)
	if _, err := io.ReadFull(r.r, payload); err == io.EOF {
		return nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return nil, err
	}
	if kind == zstdBlock {
		return decompress(&r.expanded, payload, limit)
	}
	return payload, nil
}

func cutFrame(block []byte, limit int) (frame, rest []byte, err error) {
	size, prefix := binary.Uvarint(block)
	switch {
	case prefix <= 0 || prefix > 1 && block[prefix-1] == 0:
		return nil, nil, errors.New("frame has a malformed length")
	case size > uint64(limit):
		return nil, nil, fmt.Errorf("frame of %d bytes exceeds the limit of %d", size, limit)
	case size > uint64(len(block)-prefix):
		return nil, nil, fmt.Errorf("frame of %d bytes overruns its block", size)
	}
	// Capped, so that appending to a frame cannot overwrite the next.
	end := prefix + int(size)
	return block[prefix:end:end], block[end:], nil
}

// Release gives the buffers back for reuse, discarding the last frame and the
// rest of its block. It is optional and idempotent.
func (r *Reader) Release() {
	r.unread = nil
	r.payload.release()
	r.expanded.release()
}
