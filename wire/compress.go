package wire

import (
	"errors"
	"fmt"
	"runtime"
	"sync"

	"github.com/klauspost/compress/zstd"
)

const (
	minCompressBytes = 512
	// Below this size the fast level misses little, and is cheaper to set up.
	minThoroughBytes = 64 << 10
	// Compression pays if it saves one byte in this many.
	payoff = 16
	// On incompressible data, one block is tried after this many raw ones.
	maxSkippedBlocks = 32
	// zstd decodes faster when it may write this far past the end.
	decodeSlack = 16
)

// The coders are shared, and each holds megabytes per concurrent call.
var (
	fastEncoder     = newEncoders(zstd.SpeedFastest, 512<<10, 4)
	thoroughEncoder = newEncoders(zstd.SpeedBetterCompression, MaxFrameBytes, 2)

	decoder = sync.OnceValue(func() *zstd.Decoder {
		return must(zstd.NewReader(nil,
			zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxMemory(MaxFrameBytes+maxPrefixBytes),
			zstd.WithDecoderMaxWindow(MaxFrameBytes+maxPrefixBytes)))
	})
)

// encoders lends a bounded number of encoders, which an idle process lets go of.
type encoders struct {
	slots chan struct{}
	pool  sync.Pool
}

func newEncoders(level zstd.EncoderLevel, window, concurrency int) *encoders {
	return &encoders{make(chan struct{}, min(concurrency, runtime.GOMAXPROCS(0))), sync.Pool{New: func() any {
		return must(zstd.NewWriter(nil,
			zstd.WithEncoderLevel(level),
			zstd.WithWindowSize(window),
			zstd.WithEncoderCRC(false), // the transport authenticates every byte
			zstd.WithEncoderConcurrency(1)))
	}}}
}

// encode puts payload into out, after room for a header.
func (e *encoders) encode(out *buffer, payload []byte) []byte {
	e.slots <- struct{}{}
	defer func() { <-e.slots }()
	encoder := e.pool.Get().(*zstd.Encoder)
	defer e.pool.Put(encoder)
	room := out.resize(headerBytes + encoder.MaxEncodedSize(len(payload)))
	return encoder.EncodeAll(payload, room[:headerBytes])
}

// compressor compresses one stream's blocks while that pays. It backs off by
// counting blocks, never time, so that its output is reproducible.
type compressor struct {
	thorough bool
	nearby   bool
	skip     int // blocks to leave raw before the next try
	penalty  int // what skip was set to by the last failure
	out      buffer
}

// compress returns a zstd block that is valid until the next call, or nil if
// payload should go raw.
func (c *compressor) compress(payload []byte) []byte {
	if len(payload) < minCompressBytes {
		return nil
	}
	if c.skip > 0 && !c.thorough {
		c.skip--
		return nil
	}
	encoder := fastEncoder
	if c.thorough && len(payload) >= minThoroughBytes {
		encoder = thoroughEncoder
	}
	block := encoder.encode(&c.out, payload)
	saved := len(payload) - (len(block) - headerBytes)
	if saved < len(payload)/payoff || c.nearby && !c.thorough && saved < len(payload)/2 {
		c.penalty = min(max(1, 2*c.penalty), maxSkippedBlocks)
		c.skip = c.penalty
		return nil
	}
	c.penalty = 0
	putHeader(block, zstdBlock)
	return block
}

// decompress expands payload into out, unless it would exceed limit bytes.
// It wraps none of zstd's errors, lest one pass for the end of the stream.
func decompress(out *buffer, payload []byte, limit int) ([]byte, error) {
	var header zstd.Header
	if err := header.Decode(payload); err != nil {
		return nil, fmt.Errorf("decompress block: %v", err)
	}
	if header.FrameContentSize == 0 {
		return nil, errors.New("compressed block does not state its size")
	}
	if header.FrameContentSize > uint64(limit) {
		return nil, fmt.Errorf("block of %d bytes, once decompressed, exceeds the limit of %d", header.FrameContentSize, limit)
	}
	size := int(header.FrameContentSize)
	room := out.resize(size + decodeSlack)
	frames, err := decoder().DecodeAll(payload, room[:0:len(room)])
	if err != nil {
		return nil, fmt.Errorf("decompress block: %v", err)
	}
	if len(frames) != size {
		return nil, fmt.Errorf("compressed block holds %d bytes but states %d", len(frames), size)
	}
	return frames, nil
}
