package wire

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(n int) []byte {
	b := make([]byte, n)
	rand.NewChaCha8([32]byte{byte(n)}).Read(b)
	return b
}

func prose(n int) []byte { return bytes.Repeat([]byte("all work "), n/9+1)[:n] }

func blockOf(kind blockKind, payload []byte) []byte {
	block := append(make([]byte, headerBytes), payload...)
	putHeader(block, kind)
	return block
}

func writeFrames(t testing.TB, thorough bool, frames ...[]byte) []byte {
	t.Helper()
	var stream bytes.Buffer
	w := NewWriter(&stream)
	defer w.Release()
	if thorough {
		w.Thorough()
	}
	for _, frame := range frames {
		check(t, w.WriteFrame(frame))
	}
	check(t, w.Flush())
	return stream.Bytes()
}

// readFrames returns the frames, and the error that ended them.
func readFrames(stream io.Reader, limit int) (frames [][]byte, err error) {
	r := NewReader(stream, limit)
	defer r.Release()
	for {
		frame, err := r.ReadFrame()
		if err != nil {
			return frames, err
		}
		frames = append(frames, bytes.Clone(frame))
	}
}

func wantFrames(t testing.TB, stream []byte, want ...[]byte) {
	t.Helper()
	got, err := readFrames(iotest.HalfReader(bytes.NewReader(stream)), MaxFrameBytes)
	if err != io.EOF || !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("read %d frames and %v; want the %d written and EOF", len(got), err, len(want))
	}
}

func TestFramesRoundTrip(t *testing.T) {
	var frames [][]byte
	for _, n := range []int{0, 1, 127, 128, minCompressBytes, 1 << 14, blockBytes - maxPrefixBytes, blockBytes, MaxFrameBytes, 0} {
		frames = append(frames, prose(n), noise(n))
	}
	for _, thorough := range []bool{false, true} {
		wantFrames(t, writeFrames(t, thorough, frames...), frames...)
	}
	wantFrames(t, writeFrames(t, false))
}

func TestFormatIsPinned(t *testing.T) {
	if got := writeFrames(t, false, []byte("hi"), nil); string(got) != "\x00\x00\x00\x04\x02hi\x00" {
		t.Errorf("got %q", got)
	}
}

func TestFrameLimits(t *testing.T) {
	if NewWriter(io.Discard).WriteFrame(make([]byte, MaxFrameBytes+1)) == nil {
		t.Error("wrote an oversized frame")
	}
	for _, content := range []func(int) []byte{noise, prose} {
		for size, fits := range map[int]bool{1000: true, 1001: false, 1 << 20: false} {
			_, err := readFrames(bytes.NewReader(writeFrames(t, false, content(size))), 1000)
			if fits != (err == io.EOF) || !fits && !strings.Contains(err.Error(), "exceeds the limit") {
				t.Errorf("%d bytes gave %v", size, err)
			}
		}
	}
}

func TestMalformedStreamsFailForGood(t *testing.T) {
	for stream, want := range map[string]string{
		"\x02\x00\x00\x01\x00":     "unknown kind",
		"\x00\x00\x00\x00":         "empty",
		"\x00\xff\xff\xff":         "exceeds the limit",
		"\x00\x00\x00\x01\x80":     "malformed length",
		"\x00\x00\x00\x02\x80\x00": "malformed length",
		"\x00\x00\x00\x02\x05a":    "overruns",
		"\x01\x00\x00\x01\x00":     "decompress",
	} {
		r := NewReader(strings.NewReader(stream+"\x00\x00\x00\x01\x00"), MaxFrameBytes)
		for range 2 {
			if _, err := r.ReadFrame(); err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%q gave %v, want %s", stream, err, want)
			}
		}
	}
}

func TestCutBlockIsNoCleanEnd(t *testing.T) {
	for _, stream := range [][]byte{writeFrames(t, false, noise(20)), writeFrames(t, false, prose(2000))} {
		for n := 1; n < len(stream); n++ {
			if frames, err := readFrames(bytes.NewReader(stream[:n]), MaxFrameBytes); frames != nil || err != io.ErrUnexpectedEOF {
				t.Errorf("cut at %d: %d frames, %v", n, len(frames), err)
			}
		}
	}
}

func TestAnotherReaderCanTakeOver(t *testing.T) {
	stream := bytes.NewBuffer(slices.Concat(writeFrames(t, false, prose(5)), writeFrames(t, false, noise(9))))
	_, err := NewReader(stream, 5).ReadFrame()
	check(t, err)
	wantFrames(t, stream.Bytes(), noise(9))
}

func TestWriteErrorSticks(t *testing.T) {
	r, pipe := io.Pipe()
	r.Close()
	w := NewWriter(pipe)
	check(t, w.WriteFrame(nil))
	for _, err := range []error{w.Flush(), w.WriteFrame(nil), w.Flush()} {
		if err != io.ErrClosedPipe {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzReadFrame(f *testing.F) {
	const limit = 8 << 10
	f.Add(writeFrames(f, false, nil, noise(200)))
	f.Add(writeFrames(f, false, prose(2000), noise(20)))
	f.Add(writeFrames(f, true, prose(2*limit)))
	f.Add([]byte("\x00\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames, _ := readFrames(bytes.NewReader(stream), limit)
		if slices.ContainsFunc(frames, func(frame []byte) bool { return len(frame) > limit }) {
			t.Fatal("a frame is over the limit")
		}
		wantFrames(t, writeFrames(t, false, frames...), frames...)
	})
}
