package wire

import (
	"encoding/binary"
	"fmt"
	"io"
)

// Writer gathers frames into blocks, and passes each block on in one Write,
// compressed if that pays. The same calls always give the same bytes. Once a
// Write has failed, so does every later call. It is not safe for concurrent use.
type Writer struct {
	w          io.Writer
	target     int    // only a block of one frame is larger
	block      buffer // empty, or room for a header and then whole frames
	compressor compressor
	err        error
}

// NewWriter returns a Writer whose blocks hold about 256 KiB. If the peer's
// Reader has a lower limit, flush before reaching it.
func NewWriter(w io.Writer) *Writer {
	return &Writer{w: w, target: blockBytes}
}

// Thorough suits the Writer to metadata: from now on blocks hold up to
// [MaxFrameBytes], and compression finds a hash repeated megabytes apart.
func (w *Writer) Thorough() {
	w.target = MaxFrameBytes
	w.compressor.thorough = true
}

// Nearby suits the Writer to a peer on the same machine, where a byte costs less to send than to
// compress: from now on compression must halve a block to pay.
func (w *Writer) Nearby() { w.compressor.nearby = true }

// WriteFrame buffers a copy of p, which may be empty, as one frame.
func (w *Writer) WriteFrame(p []byte) error {
	if w.err != nil {
		return w.err
	}
	if len(p) > MaxFrameBytes {
		return fmt.Errorf("frame of %d bytes exceeds the limit of %d", len(p), MaxFrameBytes)
	}
	size := maxPrefixBytes + len(p)
	if len(w.block.b)-headerBytes+size > w.target {
		if err := w.Flush(); err != nil {
			return err
		}
	}
	used := max(len(w.block.b), headerBytes)
	w.block.reserve(used + size)
	w.block.b = append(binary.AppendUvarint(w.block.b[:used], uint64(len(p))), p...)
	return nil
}

// Flush writes the buffered frames, if there are any.
func (w *Writer) Flush() error {
	if w.err != nil || len(w.block.b) == 0 {
		return w.err
	}
	block := w.compressor.compress(w.block.b[headerBytes:])
	if block == nil {
		block = w.block.b
		putHeader(block, rawBlock)
	}
	_, w.err = w.w.Write(block)
	w.block.b = w.block.b[:0]
	return w.err
}

// Release gives the buffers back for reuse, discarding frames not yet flushed.
// It is optional and idempotent.
func (w *Writer) Release() {
	w.block.release()
	w.compressor.out.release()
}
