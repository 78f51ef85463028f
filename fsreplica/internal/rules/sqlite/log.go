package sqlite

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
)

const (
	walMagic         = 0x377f0682 // the lowest bit says in which byte order the checksums are taken
	walVersion       = 3007000
	headerBytes      = 32
	frameHeaderBytes = 24
	// MaxFrames bounds the memory that a log can take. With usual pages it is a log of 64 GiB.
	MaxFrames = 1 << 24
)

// ErrDamaged is wrapped by the error for a log that cannot be trusted.
var ErrDamaged = errors.New("its log is damaged")

// Mark is a place in a log. The zero Mark is the start of any log.
type Mark struct {
	Salt   uint64 // changes whenever SQLite starts the log over
	Frames uint32
}

// Log is the committed part of a write-ahead log.
type Log struct {
	// Mark is the end of the last commit. If it is zero, the database's own file is its whole content.
	Mark Mark
	// Size is that of the database after the last commit.
	Size int64

	file      io.ReaderAt
	pageBytes int64
	frames    map[uint32]uint32 // the last frame of each page, both counted from 1
}

// checksum is SQLite's running sum over a log.
type checksum struct {
	order  binary.ByteOrder
	s0, s1 uint32
}

func (c *checksum) add(data []byte) {
	for ; len(data) >= 8; data = data[8:] {
		c.s0 += c.order.Uint32(data) + c.s1
		c.s1 += c.order.Uint32(data[4:]) + c.s0
	}
}

func (c *checksum) is(stored []byte) bool {
	return binary.BigEndian.Uint32(stored) == c.s0 && binary.BigEndian.Uint32(stored[4:]) == c.s1
}

// SaltOf returns the salt that a log has now, or zero if it has no header.
func SaltOf(file io.ReaderAt) uint64 {
	var header [headerBytes]byte
	if n, _ := file.ReadAt(header[:], 0); n < headerBytes {
		return 0
	}
	return binary.BigEndian.Uint64(header[16:])
}

// ReadLog reads the first size bytes of the log of a database whose own file has mainSize bytes. It
// stops after maxFrames frames. As for SQLite, the log ends at the first frame that is torn or stale.
func ReadLog(file io.ReaderAt, size, mainSize int64, maxFrames uint32) (*Log, error) {
	log := &Log{Size: mainSize, file: file, frames: map[uint32]uint32{}}
	in := bufio.NewReaderSize(io.NewSectionReader(file, 0, size), 128<<10)
	var header [headerBytes]byte
	if _, err := io.ReadFull(in, header[:]); err != nil || header == [headerBytes]byte{} {
		return log, unlessEnd(err)
	}
	sum, err := log.begin(header[:])
	if err != nil {
		return nil, err
	}
	salt, frame := binary.BigEndian.Uint64(header[16:]), make([]byte, frameHeaderBytes+log.pageBytes)
	var uncommitted []uint32
	for n := uint32(1); n <= maxFrames; n++ {
		if _, err = io.ReadFull(in, frame); err != nil || binary.BigEndian.Uint64(frame[8:]) != salt {
			break
		}
		page, pages := binary.BigEndian.Uint32(frame), binary.BigEndian.Uint32(frame[4:])
		sum.add(frame[:8])
		sum.add(frame[frameHeaderBytes:])
		if page == 0 || !sum.is(frame[16:]) {
			break
		}
		if n > MaxFrames {
			return nil, fmt.Errorf("its log has more than the limit of %d frames; have its program make a checkpoint", MaxFrames)
		}
		if uncommitted = append(uncommitted, page); pages != 0 {
			for i, page := range uncommitted {
				log.frames[page] = log.Mark.Frames + 1 + uint32(i)
			}
			log.Mark, log.Size, uncommitted = Mark{salt, n}, int64(pages)*log.pageBytes, uncommitted[:0]
		}
	}
	// SQLite's own test, which allows for the one page that is never written.
	if log.Size > mainSize+maxPageBytes+int64(log.Mark.Frames)*log.pageBytes {
		return nil, fmt.Errorf("%w: it counts pages that are in neither file", ErrDamaged)
	}
	return log, unlessEnd(err)
}

// begin checks a log's header, and returns the checksum so far.
func (l *Log) begin(header []byte) (checksum, error) {
	sum := checksum{order: binary.LittleEndian}
	if header[3]&1 == 1 {
		sum.order = binary.BigEndian
	}
	sum.add(header[:24])
	l.pageBytes = int64(binary.BigEndian.Uint32(header[8:]))
	switch {
	case !IsWAL(header) || !sum.is(header[24:]):
		return sum, fmt.Errorf("%w: its header is not a log's", ErrDamaged)
	case binary.BigEndian.Uint32(header[4:]) != walVersion:
		return sum, fmt.Errorf("%w: it has an unknown version", ErrDamaged)
	case l.pageBytes < minPageBytes || l.pageBytes > maxPageBytes || l.pageBytes&(l.pageBytes-1) != 0:
		return sum, fmt.Errorf("%w: it has pages of %d bytes", ErrDamaged, l.pageBytes)
	}
	return sum, nil
}

func unlessEnd(err error) error {
	if err == io.EOF || err == io.ErrUnexpectedEOF {
		return nil
	}
	return err
}

// readPage reads from the log's copy of a page, at an offset into it.
func (l *Log) readPage(p []byte, page uint32, offset int64) error {
	start := headerBytes + int64(l.frames[page]-1)*(frameHeaderBytes+l.pageBytes) + frameHeaderBytes
	if n, err := l.file.ReadAt(p, start+offset); n < len(p) {
		return cmp.Or(unlessEnd(err), io.ErrUnexpectedEOF)
	}
	return nil
}

// Over returns the database's content: main, which is its own file, with the log laid over it.
func (l *Log) Over(main io.ReaderAt) io.ReaderAt {
	return io.NewSectionReader(overlay{l, main}, 0, l.Size)
}

type overlay struct {
	log  *Log
	main io.ReaderAt
}

func (o overlay) ReadAt(p []byte, offset int64) (int, error) {
	n, err := o.main.ReadAt(p, offset)
	if err = unlessEnd(err); err != nil {
		return 0, err
	}
	clear(p[n:])
	for rest, size := p, o.log.pageBytes; len(rest) > 0 && o.log.Mark.Frames > 0; {
		page, piece := uint32(offset/size)+1, rest[:min(int64(len(rest)), size-offset%size)]
		if o.log.frames[page] != 0 {
			if err := o.log.readPage(piece, page, offset%size); err != nil {
				return 0, err
			}
		}
		rest, offset = rest[len(piece):], offset+int64(len(piece))
	}
	return len(p), nil
}

// WritePages writes the log's pages to their places in a database's file, as a checkpoint does. The
// caller then gives that file the log's Size.
func (l *Log) WritePages(file io.WriterAt) error {
	buffer := make([]byte, l.pageBytes)
	for _, page := range slices.Sorted(maps.Keys(l.frames)) {
		offset := int64(page-1) * l.pageBytes
		if offset >= l.Size {
			break
		}
		if err := l.readPage(buffer, page, 0); err != nil {
			return err
		}
		if _, err := file.WriteAt(buffer, offset); err != nil {
			return err
		}
	}
	return nil
}
