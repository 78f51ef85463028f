package delta

import "io"

// writeBytes is the size of every write but the last, so that the caller sees
// whole disk blocks.
const writeBytes = 1 << 20

// output gathers a file of known size into large writes, and refuses any excess.
type output struct {
	w    io.Writer
	buf  []byte
	left uint64
}

func newOutput(w io.Writer, size int64) *output {
	return &output{w: w, buf: make([]byte, 0, min(size, writeBytes)), left: uint64(size)}
}

func (o *output) literal(data []byte) error {
	return o.add(uint64(len(data)), func(room []byte) error {
		data = data[copy(room, data):]
		return nil
	})
}

func (o *output) zeros(count uint64) error {
	return o.add(count, func(room []byte) error {
		clear(room)
		return nil
	})
}

func (o *output) copyFrom(file io.ReaderAt, s span) error {
	return o.add(uint64(s.end-s.start), func(room []byte) error {
		offset := s.start
		s.start += int64(len(room))
		return readFull(file, room, offset)
	})
}

// add appends count bytes, which fill puts straight into the buffer.
func (o *output) add(count uint64, fill func(room []byte) error) error {
	if count == 0 || count > o.left {
		return malformed("%d bytes of content, with %d to go", count, o.left)
	}
	for count > 0 {
		used := len(o.buf)
		n := min(count, uint64(cap(o.buf)-used))
		o.buf = o.buf[:used+int(n)]
		if err := fill(o.buf[used:]); err != nil {
			return err
		}
		count, o.left = count-n, o.left-n
		if len(o.buf) == cap(o.buf) || o.left == 0 {
			if _, err := o.w.Write(o.buf); err != nil {
				return err
			}
			o.buf = o.buf[:0]
		}
	}
	return nil
}

// finish checks that the whole file has been written.
func (o *output) finish() error {
	if o.left > 0 {
		return malformed("ended %d bytes early", o.left)
	}
	return nil
}
