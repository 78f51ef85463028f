// Package pack reads and writes the fields of compact binary records.
package pack

import (
	"encoding/binary"
	"errors"

	"episync/vv"
)

// ErrMalformed reports a record that is cut short, too long, or past a limit.
var ErrMalformed = errors.New("the record is malformed or past a limit")

// Writer appends fields.
type Writer []byte

func (w *Writer) Uint(n uint64) { *w = binary.AppendUvarint(*w, n) }
func (w *Writer) Int(n int64)   { *w = binary.AppendVarint(*w, n) }
func (w *Writer) Len(n int)     { w.Uint(uint64(n)) }
func (w *Writer) Raw(b []byte)  { *w = append(*w, b...) }

func (w *Writer) String(s string) {
	w.Len(len(s))
	*w = append(*w, s...)
}

func (w *Writer) Vector(v vv.Vector) {
	w.Len(len(v))
	for _, d := range v {
		*w = binary.BigEndian.AppendUint64(*w, uint64(d.Origin))
		w.Uint(d.Seq)
	}
}

// Reader takes fields off the front of a record. After the first fault every field is zero, and
// End reports it.
type Reader struct {
	rest   []byte
	failed bool
}

func NewReader(record []byte) *Reader { return &Reader{rest: record} }

// Require fails the record unless ok.
func (r *Reader) Require(ok bool) {
	if !ok {
		r.rest, r.failed = nil, true
	}
}

// Failed reports whether there has been a fault.
func (r *Reader) Failed() bool { return r.failed }

// Uint reads a number of at most limit.
func (r *Reader) Uint(limit uint64) uint64 {
	n, size := binary.Uvarint(r.rest)
	if r.Require(size > 0 && n <= limit); r.failed {
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *Reader) Int() int64 {
	n, size := binary.Varint(r.rest)
	if r.Require(size > 0); r.failed {
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Len reads a count of at most limit things, each of which takes a byte or more.
func (r *Reader) Len(limit int) int { return int(r.Uint(uint64(min(limit, len(r.rest))))) }

// Raw fills b.
func (r *Reader) Raw(b []byte) {
	if r.Require(len(r.rest) >= len(b)); !r.failed {
		r.rest = r.rest[copy(b, r.rest):]
	}
}

func (r *Reader) String(limit int) string {
	n := r.Len(limit)
	if r.Require(n <= len(r.rest)); r.failed {
		return ""
	}
	s := string(r.rest[:n])
	r.rest = r.rest[n:]
	return s
}

func (r *Reader) Vector(limit int) vv.Vector {
	n := r.Len(limit)
	if n == 0 {
		return nil
	}
	v := make(vv.Vector, n)
	for i := range v {
		var origin [8]byte
		r.Raw(origin[:])
		v[i] = vv.Dot{Origin: vv.Origin(binary.BigEndian.Uint64(origin[:])), Seq: r.Uint(MaxSeq)}
	}
	if r.Require(v.Valid()); r.failed {
		return nil
	}
	return v
}

// MaxSeq leaves any sequence number room to grow.
const MaxSeq = 1 << 62

// More reports whether anything is left to read.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// End reports whether the record was whole and has been read to its end.
func (r *Reader) End() error {
	if r.failed || len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}
