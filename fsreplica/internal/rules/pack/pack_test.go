package pack

import (
	"math"
	"testing"

	"episync/vv"
)

type record struct {
	count  uint64
	offset int64
	raw    [3]byte
	text   string
	vector vv.Vector
}

var sample = record{math.MaxUint64, math.MinInt64, [3]byte{1, 2, 3}, "a\x00\xff", vv.Vector{{Origin: 1, Seq: 1}, {Origin: 1 << 63, Seq: MaxSeq}}}

func (r record) encode() []byte {
	var w Writer
	w.Uint(r.count)
	w.Int(r.offset)
	w.Raw(r.raw[:])
	w.String(r.text)
	w.Vector(r.vector)
	return w
}

func decode(b []byte) (r record, err error) {
	in := NewReader(b)
	r.count, r.offset = in.Uint(math.MaxUint64), in.Int()
	in.Raw(r.raw[:])
	r.text, r.vector = in.String(3), in.Vector(2)
	return r, in.End()
}

func (r record) equal(s record) bool {
	return r.count == s.count && r.offset == s.offset && r.raw == s.raw && r.text == s.text && r.vector.Equal(s.vector)
}

func TestOnlyAWholeRecordIsRead(t *testing.T) {
	whole := sample.encode()
	if got, err := decode(whole); err != nil || !got.equal(sample) {
		t.Errorf("read %+v, %v", got, err)
	}
	for n := range whole {
		if _, err := decode(whole[:n]); err != ErrMalformed {
			t.Errorf("%d of %d bytes: %v", n, len(whole), err)
		}
	}
	if _, err := decode(append(whole, 0)); err != ErrMalformed {
		t.Errorf("a byte too many: %v", err)
	}
}

func TestLimits(t *testing.T) {
	for name, r := range map[string]record{
		"long text":       {text: "four"},
		"long vector":     {vector: vv.Vector{{Origin: 1, Seq: 1}, {Origin: 2, Seq: 1}, {Origin: 3, Seq: 1}}},
		"unsorted vector": {vector: vv.Vector{{Origin: 2, Seq: 1}, {Origin: 1, Seq: 1}}},
		"high sequence":   {vector: vv.Vector{{Origin: 1, Seq: MaxSeq + 1}}},
	} {
		if _, err := decode(r.encode()); err != ErrMalformed {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestFieldsAfterAFaultAreZero(t *testing.T) {
	r := NewReader([]byte{9, 1, 1, 1, 1})
	if r.Uint(8) != 0 || r.Uint(9) != 0 || r.Int() != 0 || r.String(8) != "" || r.Vector(8) != nil || !r.Failed() {
		t.Error("a field was read after the fault")
	}
}

func TestACountCannotExceedTheRecord(t *testing.T) {
	r := NewReader([]byte{100, 0, 0})
	if n := r.Len(math.MaxInt32); n != 0 || !r.Failed() {
		t.Errorf("two bytes hold %d things", n)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(sample.encode())
	f.Add(record{}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if r, err := decode(b); err == nil {
			if again, err := decode(r.encode()); err != nil || !again.equal(r) || !r.vector.Valid() {
				t.Fatalf("%+v came back as %+v, %v", r, again, err)
			}
		}
	})
}
