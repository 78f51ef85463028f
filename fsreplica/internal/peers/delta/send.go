package delta

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"episync/wire"
)

// zeroBlockBytes is the grain at which literal data is searched for zeros.
const zeroBlockBytes = 4 << 10

// Send sends the first size bytes of src to a peer that calls [Receive] with
// the same size. It reads all of src, from several goroutines, before it first
// writes. On success the stream is flushed and at a frame boundary; after an
// error it must be abandoned.
func Send(r *wire.Reader, w *wire.Writer, src io.ReaderAt, size int64) error {
	if size < 0 {
		return fmt.Errorf("send delta: size %d is negative", size)
	}
	t, err := index(src, size, stepFor(size))
	if err != nil {
		return fmt.Errorf("index file: %w", err)
	}
	s := sender{r: r, w: w, src: src, frame: make([]byte, 1+min(size+hashBytes, payloadBytes))}
	matches, err := s.negotiate(t)
	if err != nil {
		return fmt.Errorf("offer chunks: %w", err)
	}
	if err := s.stream(matches, size); err != nil {
		return fmt.Errorf("send delta: %w", err)
	}
	return nil
}

type sender struct {
	r     *wire.Reader
	w     *wire.Writer
	src   io.ReaderAt
	frame []byte // scratch space
}

// match is a range of the file that is a run of the receiver's held nodes.
type match struct {
	span
	first, count uint64
}

// negotiate descends the tree and returns what the receiver has, in file order.
func (s *sender) negotiate(t tree) ([]match, error) {
	var matches []match
	var held uint64
	for _, l := range slices.Backward(t) {
		offered := unmatched(l, matches)
		if len(offered) == 0 {
			break
		}
		answer, err := s.ask(l, offered)
		if err != nil {
			return nil, err
		}
		for bit, i := range offered {
			if answer[bit/8]>>(bit%8)&1 == 0 {
				continue
			}
			m := match{span{l.start(i), l[i].end}, held, 1}
			if len(matches) == 0 || !matches[len(matches)-1].extend(m) {
				matches = append(matches, m)
			}
			held++
		}
		slices.SortFunc(matches, func(a, b match) int { return cmp.Compare(a.start, b.start) })
	}
	return matches, nil
}

// extend takes in next if it follows m both in the file and in number.
func (m *match) extend(next match) bool {
	if m.end != next.start || m.first+m.count != next.first {
		return false
	}
	m.end, m.count = next.end, m.count+next.count
	return true
}

// unmatched lists the nodes of l outside the matches, which are from above l.
func unmatched(l level, matches []match) []int {
	var indices []int
	for i, n := range l {
		for len(matches) > 0 && matches[0].end < n.end {
			matches = matches[1:]
		}
		if len(matches) == 0 || n.end <= matches[0].start {
			indices = append(indices, i)
		}
	}
	return indices
}

// ask runs one round. Its answer is valid until the next read.
func (s *sender) ask(l level, offered []int) ([]byte, error) {
	left := len(offered)
	for batch := range slices.Chunk(offered, payloadBytes/hashBytes) {
		frame := append(s.frame[:0], kindOffer)
		if left -= len(batch); left == 0 {
			frame[0] = kindAsk
		}
		for _, i := range batch {
			frame = binary.LittleEndian.AppendUint64(frame, l[i].hash)
		}
		if err := s.w.WriteFrame(frame); err != nil {
			return nil, err
		}
	}
	if err := s.w.Flush(); err != nil {
		return nil, err
	}
	answer, err := readFrame(s.r)
	if err == nil && len(answer) != (len(offered)+7)/8 {
		err = malformed("answer of %d bytes to %d hashes", len(answer), len(offered))
	}
	return answer, err
}

func (s *sender) stream(matches []match, size int64) error {
	var offset int64
	for _, m := range matches {
		if err := s.sendRange(offset, m.start); err != nil {
			return err
		}
		if err := s.w.WriteFrame(numberFrame(kindCopy, m.first, m.count)); err != nil {
			return err
		}
		offset = m.end
	}
	if err := s.sendRange(offset, size); err != nil {
		return err
	}
	if err := s.w.WriteFrame([]byte{kindEnd}); err != nil {
		return err
	}
	return s.w.Flush()
}

func (s *sender) sendRange(lo, hi int64) error {
	for ; lo < hi; lo += payloadBytes {
		frame := s.frame[:1+min(hi-lo, payloadBytes)]
		if err := readFull(s.src, frame[1:], lo); err != nil {
			return err
		}
		if err := s.sendData(frame); err != nil {
			return err
		}
	}
	return nil
}

// sendData sends buf[1:], and overwrites buf. Zeros are not left to the
// compressor, which stays off for a while after incompressible data.
func (s *sender) sendData(buf []byte) error {
	for len(buf) > 1 {
		n, zero := leadingRun(buf[1:])
		buf[0] = kindLiteral
		frame := buf[:1+n]
		if zero {
			frame = numberFrame(kindZeros, uint64(n))
		}
		if err := s.w.WriteFrame(frame); err != nil {
			return err
		}
		buf = buf[n:]
	}
	return nil
}

// leadingRun measures data's first blocks that are all zero, or all not.
func leadingRun(data []byte) (n int, zero bool) {
	for block := range slices.Chunk(data, zeroBlockBytes) {
		blank := block[0] == 0 && isRun(block)
		if n > 0 && blank != zero {
			break
		}
		n, zero = n+len(block), blank
	}
	return n, zero
}
