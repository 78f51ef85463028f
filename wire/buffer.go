package wire

import "sync"

// Each size leaves room above a common block size for headers, and for zstd's
// growth on incompressible data.
var (
	bufferSizes = [...]int{1 << 10, 8 << 10, 72 << 10, blockBytes + 4<<10, 1 << 20, MaxFrameBytes + 64<<10}
	bufferPools [len(bufferSizes)]sync.Pool
)

// buffer is a byte slice that grows through pooled sizes, so a small exchange
// holds little memory and a long one allocates none. The zero value is empty.
type buffer struct {
	b      []byte
	pooled *[]byte
	class  int
}

// reserve makes room for size bytes in all, keeping the contents. The caller
// has checked size against the limits.
func (buf *buffer) reserve(size int) {
	if size <= cap(buf.b) {
		return
	}
	class := 0
	for bufferSizes[class] < size {
		class++
	}
	pooled, _ := bufferPools[class].Get().(*[]byte)
	if pooled == nil {
		pooled = new(make([]byte, 0, bufferSizes[class]))
	}
	b := append(*pooled, buf.b...)
	buf.release()
	*buf = buffer{b: b, pooled: pooled, class: class}
}

// resize discards the contents and returns size bytes to be overwritten.
func (buf *buffer) resize(size int) []byte {
	buf.b = buf.b[:0]
	buf.reserve(size)
	buf.b = buf.b[:size]
	return buf.b
}

func (buf *buffer) release() {
	if buf.pooled != nil {
		bufferPools[buf.class].Put(buf.pooled)
	}
	*buf = buffer{}
}
