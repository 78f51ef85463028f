package sqlite

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"testing"
)

const page = 512

// writer makes a log as SQLite does.
type writer struct {
	data []byte
	sum  checksum
}

func newWriter() *writer {
	w := &writer{sum: checksum{order: binary.LittleEndian}}
	for _, n := range []uint32{walMagic, walVersion, page, 0, 7, 9} {
		w.data = binary.BigEndian.AppendUint32(w.data, n)
	}
	w.sum.add(w.data)
	w.data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(w.data, w.sum.s0), w.sum.s1)
	return w
}

// frame adds a page that is full of one letter. With pages, it commits a database of that size.
func (w *writer) frame(number uint32, letter string, pages uint32) *writer {
	start := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, number), pages)
	w.sum.add(start)
	w.sum.add(pagesOf(letter))
	sum := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, w.sum.s0), w.sum.s1)
	w.data = slices.Concat(w.data, start, w.data[16:24], sum, pagesOf(letter))
	return w
}

func pagesOf(letters string) (data []byte) {
	for _, letter := range []byte(letters) {
		data = append(data, bytes.Repeat([]byte{letter}, page)...)
	}
	return data
}

func flipped(data []byte, at int) []byte {
	data = slices.Clone(data)
	data[(at+len(data))%len(data)] ^= 1
	return data
}

type memory []byte

func (m memory) WriteAt(p []byte, offset int64) (int, error) { return copy(m[offset:], p), nil }

// content reads the database both ways, which must agree.
func content(t *testing.T, log *Log, main []byte) []byte {
	read, err := io.ReadAll(io.NewSectionReader(log.Over(bytes.NewReader(main)), 0, log.Size))
	folded := make(memory, log.Size)
	copy(folded, main)
	if err = cmp.Or(err, log.WritePages(folded)); err != nil || !bytes.Equal(read, folded) {
		t.Fatalf("reading and folding differ (%v)", err)
	}
	return read
}

func TestContent(t *testing.T) {
	two := newWriter().frame(1, "x", 2).frame(2, "y", 2).data
	for name, c := range map[string]struct {
		log    []byte
		frames uint32
		want   string // empty for a log that is refused
	}{
		"no log":                 {want: "ab"},
		"only a header":          {log: newWriter().data, want: "ab"},
		"a header of zeros":      {log: make([]byte, 4096), want: "ab"},
		"two commits":            {log: two, want: "xy"},
		"up to a mark":           {log: two, frames: 1, want: "xb"},
		"the last write wins":    {log: newWriter().frame(1, "x", 0).frame(1, "y", 2).data, want: "yb"},
		"an open transaction":    {log: newWriter().frame(1, "x", 2).frame(1, "y", 0).frame(3, "z", 0).data, want: "xb"},
		"it grows":               {log: newWriter().frame(3, "x", 3).data, want: "abx"},
		"it shrinks":             {log: newWriter().frame(2, "x", 2).frame(1, "y", 1).data, want: "y"},
		"a torn frame":           {log: two[:len(two)-1], want: "xb"},
		"a wrong checksum":       {log: flipped(two, -1), want: "xb"},
		"a frame of an old salt": {log: flipped(two, -page-9), want: "xb"},
		"a damaged header":       {log: flipped(two, 20)},
		"pages from nowhere":     {log: newWriter().frame(1, "x", 1<<30).data},
	} {
		log, err := ReadLog(bytes.NewReader(c.log), int64(len(c.log)), 2*page, cmp.Or(c.frames, math.MaxUint32))
		if c.want == "" && !errors.Is(err, ErrDamaged) || c.want != "" && (err != nil || !bytes.Equal(content(t, log, pagesOf("ab")), pagesOf(c.want))) {
			t.Errorf("%s: not %q (%v)", name, c.want, err)
		}
	}
}

// The fuzzer cannot guess a checksum, so its bytes also serve as the numbers of sound frames.
func FuzzLog(f *testing.F) {
	f.Add(newWriter().frame(1, "x", 2).frame(3, "y", 3).data)
	f.Add([]byte{1, 0, 2, 2, 200, 1})
	f.Fuzz(func(t *testing.T, data []byte) {
		sound := newWriter()
		for pair := range slices.Chunk(data[:min(len(data), 64)&^1], 2) {
			sound.frame(uint32(pair[0]), "z", uint32(pair[1]))
		}
		for _, data := range [][]byte{data, sound.data} {
			log, err := ReadLog(bytes.NewReader(data), int64(len(data)), 2*page, math.MaxUint32)
			if err != nil {
				continue
			}
			if got := content(t, log, pagesOf("ab")); len(got) > 2*page+maxPageBytes+len(data) {
				t.Fatalf("a log of %d bytes gives a database of %d", len(data), len(got))
			}
		}
	})
}
