package protocol

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"iter"
	"os"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

const maxSpoolMemory = 1 << 20

// Spool holds a sequence of item frames: in memory while it is small, then in a temporary file.
type Spool struct {
	Items int // those that are paths, not roster keys

	dir     string
	frames  int
	buffer  []byte
	file    *os.File
	written int64
	scratch []byte

	last     item.Path
	unsorted bool // some entry did not follow the one before it in the order of catalog.Key
}

// NewSpool returns an empty spool that overflows into dir.
func NewSpool(dir string) *Spool { return &Spool{dir: dir} }

// Add appends an entry.
func (s *Spool) Add(e item.Entry) error {
	s.scratch = e.Append(s.scratch[:0])
	if len(s.scratch) > wire.MaxFrameBytes {
		return fmt.Errorf("item %q is larger than the limit of %d bytes", e.Path, wire.MaxFrameBytes)
	}
	if !e.Path.IsRoster() {
		s.Items++
	}
	s.unsorted = s.unsorted || s.frames > 0 && catalog.Compare(s.last, e.Path) >= 0
	s.last = e.Path
	s.frames++
	if s.buffer = appendFrame(s.buffer, s.scratch); len(s.buffer) < maxSpoolMemory {
		return nil
	}
	return s.spill()
}

func (s *Spool) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.dir, "spool-"); err != nil {
			return fmt.Errorf("spool the changes: %w", err)
		}
	}
	if _, err := s.file.Write(s.buffer); err != nil {
		return fmt.Errorf("spool the changes: %w", err)
	}
	s.written += int64(len(s.buffer))
	s.buffer = s.buffer[:0]
	return nil
}

func (s *Spool) reader() io.Reader {
	if s.file == nil {
		return bytes.NewReader(s.buffer)
	}
	return io.MultiReader(io.NewSectionReader(s.file, 0, s.written), bytes.NewReader(s.buffer))
}

// Frames yields the frames. Each is valid until the next.
func (s *Spool) Frames() iter.Seq2[[]byte, error] { return readFrames(bufio.NewReader(s.reader())) }

// Entries yields the entries.
func (s *Spool) Entries() iter.Seq2[item.Entry, error] { return parseFrames(s.Frames()) }

// Close removes the file, if there is one.
func (s *Spool) Close() {
	if s.file != nil {
		s.file.Close()
		os.Remove(s.file.Name())
	}
}

// On disk a frame is its length, its checksum and its bytes.
const frameHeaderBytes = 8

var errTorn = errors.New("a spooled tail is damaged")

func appendFrame(b, frame []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(len(frame)))
	b = binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(frame))
	return append(b, frame...)
}

func readFrame(r io.Reader, buffer []byte) ([]byte, error) {
	var header [frameHeaderBytes]byte
	if _, err := io.ReadFull(r, header[:]); err == io.ErrUnexpectedEOF {
		return nil, errTorn
	} else if err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(header[:])
	if size > wire.MaxFrameBytes {
		return nil, errTorn
	}
	frame := append(buffer[:0], make([]byte, size)...)
	if _, err := io.ReadFull(r, frame); err != nil || crc32.ChecksumIEEE(frame) != binary.BigEndian.Uint32(header[4:]) {
		return nil, errTorn
	}
	return frame, nil
}

func readFrames(r io.Reader) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		var frame []byte
		var err error
		for err == nil {
			if frame, err = readFrame(r, frame); err == io.EOF || !yield(frame, err) {
				return
			}
		}
	}
}

func parseFrames(frames iter.Seq2[[]byte, error]) iter.Seq2[item.Entry, error] {
	return func(yield func(item.Entry, error) bool) {
		for frame, err := range frames {
			var entry item.Entry
			if err == nil {
				// A run of zeros passes for frames that are empty.
				if entry, err = item.ParseEntry(frame); err != nil {
					err = fmt.Errorf("%w: %w", errTorn, err)
				}
			}
			if !yield(entry, err) {
				return
			}
		}
	}
}
