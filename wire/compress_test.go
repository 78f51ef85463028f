package wire

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
)

func TestCompressionIsUsedOnlyWhereItPays(t *testing.T) {
	for name, c := range map[string]struct {
		frame []byte
		want  blockKind
	}{
		"small": {prose(100), rawBlock},
		"noise": {noise(100 << 10), rawBlock},
		"prose": {prose(100 << 10), zstdBlock},
	} {
		stream := writeFrames(t, false, c.frame)
		if kind, size := parseHeader(stream); kind != c.want || size > len(c.frame)+maxPrefixBytes {
			t.Errorf("%s went as kind %d, in %d bytes", name, kind, size)
		}
		if !bytes.Equal(stream, writeFrames(t, false, c.frame)) {
			t.Errorf("%s is not reproducible", name)
		}
	}
}

func TestEverySmallSizeRoundTrips(t *testing.T) {
	for n := minCompressBytes - 8; n < 2100; n++ {
		wantFrames(t, writeFrames(t, false, prose(n)), prose(n))
	}
}

func TestCompressionBacksOffAndResumes(t *testing.T) {
	var c compressor
	for range 100 {
		c.compress(noise(1024))
	}
	skipped := 0
	for skipped <= maxSkippedBlocks && c.compress(prose(1024)) == nil {
		skipped++
	}
	if skipped == 0 || skipped > maxSkippedBlocks || c.compress(prose(1024)) == nil {
		t.Errorf("skipped %d blocks", skipped)
	}
}

func TestThoroughFindsDistantRepeats(t *testing.T) {
	hashes := noise(1 << 20)
	stream := writeFrames(t, true, hashes, hashes)
	if len(stream) > len(hashes)*5/4 {
		t.Errorf("took %d bytes", len(stream))
	}
	wantFrames(t, stream, hashes, hashes)
}

func TestBlockMustHoldWhatItStates(t *testing.T) {
	encoder := fastEncoder.pool.Get().(*zstd.Encoder)
	honest := encoder.EncodeAll(make([]byte, 1000), nil)
	var unstated bytes.Buffer
	streaming, err := zstd.NewWriter(&unstated)
	check(t, err)
	streaming.Write(make([]byte, 1000))
	check(t, streaming.Flush())
	check(t, streaming.Close())

	for name, payload := range map[string][]byte{
		"no size":       unstated.Bytes(),
		"cut short":     honest[:len(honest)-1],
		"trailing junk": slices.Concat(honest, []byte{1}),
		"a little more": slices.Concat(honest, encoder.EncodeAll([]byte{0}, nil)),
		"a lot more":    slices.Concat(honest, encoder.EncodeAll(make([]byte, 2*MaxFrameBytes), nil)),
	} {
		frames, err := readFrames(bytes.NewReader(blockOf(zstdBlock, payload)), MaxFrameBytes)
		if frames != nil || err == io.EOF || err == io.ErrUnexpectedEOF {
			t.Errorf("%s gave %d frames and %v", name, len(frames), err)
		}
	}
}
