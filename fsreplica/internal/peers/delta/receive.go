package delta

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"episync/wire"
)

// maxBasisSteps bounds the index of a basis far larger than the file. What lies
// beyond, at least half as far again as the file's end, goes unused.
const maxBasisSteps = maxSteps * 3 / 2

// Receive writes to out, in order, the size bytes that the peer's [Send] sends.
// It never writes more. It reads basis from several goroutines before it first
// reads the stream. The caller must verify what was written: hashes can collide
// and the basis can change. On success the stream is flushed and at a frame
// boundary; after an error it must be abandoned.
func Receive(r *wire.Reader, w *wire.Writer, basis io.ReaderAt, basisSize, size int64, out io.Writer) error {
	if size < 0 || basisSize < 0 {
		return fmt.Errorf("receive delta: size %d or basis size %d is negative", size, basisSize)
	}
	step := stepFor(size)
	if basisSize/step >= maxBasisSteps {
		basisSize = step * maxBasisSteps
	}
	t, err := index(basis, basisSize, step)
	if err != nil {
		return fmt.Errorf("index basis: %w", err)
	}
	// All levels above the chunks add less than an eighth.
	maxChunks := int(size/(step/2)) + 1
	rc := receiver{
		w: w, basis: basis, out: newOutput(out, size), known: t.byHash(),
		hashesLeft: maxChunks + maxChunks/8, roundsLeft: maxLevels,
	}
	if err := rc.run(r); err != nil {
		return fmt.Errorf("receive delta: %w", err)
	}
	return nil
}

// receiver obeys the sender's frames. Each frame but the last uses up hashes or
// output, so a faulty sender cannot keep it going.
type receiver struct {
	w     *wire.Writer
	basis io.ReaderAt
	out   *output
	known map[uint64]span
	held  []span

	answer     []byte // for the current round
	offered    int    // in the current round
	hashesLeft int
	roundsLeft int
}

func (rc *receiver) run(r *wire.Reader) error {
	for {
		frame, err := readFrame(r)
		switch {
		case err != nil:
			return err
		case len(frame) == 1 && frame[0] == kindEnd:
			if err := rc.out.finish(); err != nil {
				return err
			}
			return rc.w.Flush()
		case len(frame) < 2:
			return malformed("frame is empty")
		}
		if err := rc.obey(frame[0], frame[1:]); err != nil {
			return err
		}
	}
}

func (rc *receiver) obey(kind byte, payload []byte) error {
	switch kind {
	case kindOffer:
		return rc.lookUp(payload)
	case kindAsk:
		if err := rc.lookUp(payload); err != nil {
			return err
		}
		return rc.endRound()
	}
	rc.roundsLeft, rc.known = 0, nil
	switch kind {
	case kindCopy:
		return rc.copyHeld(payload)
	case kindLiteral:
		return rc.out.literal(payload)
	case kindZeros:
		var count uint64
		if err := parseNumbers(payload, &count); err != nil {
			return err
		}
		return rc.out.zeros(count)
	}
	return malformed("frame of kind %d and %d bytes", kind, len(payload))
}

func (rc *receiver) lookUp(hashes []byte) error {
	if len(hashes)%hashBytes != 0 {
		return malformed("offer of %d bytes", len(hashes))
	}
	if rc.hashesLeft -= len(hashes) / hashBytes; rc.hashesLeft < 0 || rc.roundsLeft == 0 {
		return malformed("too many offers")
	}
	for hash := range slices.Chunk(hashes, hashBytes) {
		if rc.offered%8 == 0 {
			rc.answer = append(rc.answer, 0)
		}
		if s, ok := rc.known[binary.LittleEndian.Uint64(hash)]; ok {
			rc.answer[rc.offered/8] |= 1 << (rc.offered % 8)
			rc.held = append(rc.held, s)
		}
		rc.offered++
	}
	return nil
}

func (rc *receiver) endRound() error {
	if err := rc.w.WriteFrame(rc.answer); err != nil {
		return err
	}
	rc.answer, rc.offered = rc.answer[:0], 0
	rc.roundsLeft--
	return rc.w.Flush()
}

func (rc *receiver) copyHeld(payload []byte) error {
	var first, count uint64
	if err := parseNumbers(payload, &first, &count); err != nil {
		return err
	}
	if held := uint64(len(rc.held)); count == 0 || first > held || count > held-first {
		return malformed("copy of %d nodes from number %d, with %d held", count, first, held)
	}
	// Nodes that are neighbours in the basis are read as one.
	pending := rc.held[first]
	for _, s := range rc.held[first+1 : first+count] {
		if s.start != pending.end {
			if err := rc.out.copyFrom(rc.basis, pending); err != nil {
				return err
			}
			pending.start = s.start
		}
		pending.end = s.end
	}
	return rc.out.copyFrom(rc.basis, pending)
}
