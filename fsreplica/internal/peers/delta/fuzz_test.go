package delta

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"episync/wire"
)

// script packs frames as a raw block does, so that mutations reach this package
// instead of stopping at the block's header.
func script(frames ...[]byte) (packed []byte) {
	for _, frame := range frames {
		packed = append(binary.AppendUvarint(packed, uint64(len(frame))), frame...)
	}
	return packed
}

func play(packed []byte) *wire.Reader {
	var stream []byte
	if len(packed) > 0 {
		stream = append(binary.BigEndian.AppendUint32(nil, uint32(len(packed))), packed...)
	}
	return wire.NewReader(bytes.NewReader(stream), wire.MaxFrameBytes)
}

const scriptedSize = 20_000

var scriptedBasis = random(1, scriptedSize)

func receiveScript(t *testing.T, packed []byte) error {
	out := &meter{w: io.Discard}
	err := Receive(play(packed), wire.NewWriter(io.Discard), bytes.NewReader(scriptedBasis), scriptedSize, scriptedSize, out)
	if out.bytes > scriptedSize || err == nil && out.bytes != scriptedSize {
		t.Errorf("wrote %d bytes of %d, with error %v", out.bytes, scriptedSize, err)
	}
	return err
}

// askAll returns a round that offers the whole basis, and a copy of all of it.
func askAll(t failer) (ask, copyAll []byte) {
	ask = []byte{kindAsk}
	chunks := cut(t, scriptedBasis, minStep, 1)
	for _, n := range chunks {
		ask = binary.LittleEndian.AppendUint64(ask, n.hash)
	}
	return ask, numberFrame(kindCopy, 0, uint64(len(chunks)))
}

func faultyScripts(t failer) map[string][]byte {
	ask, copyAll := askAll(t)
	askOne := ask[:1+hashBytes]
	return map[string][]byte{
		"empty frame":      script(nil),
		"empty literal":    script([]byte{kindLiteral}),
		"empty round":      script([]byte{kindAsk}),
		"unknown kind":     script([]byte{99, 0}),
		"partial hash":     script(ask[:5]),
		"too many hashes":  script(append([]byte{kindOffer}, make([]byte, 100*hashBytes)...)),
		"too many rounds":  bytes.Repeat(script(askOne), maxLevels+1),
		"late round":       script([]byte{kindLiteral, 1}, askOne),
		"copy of nothing":  script(ask, numberFrame(kindCopy, 0, 0)),
		"copy of unheld":   script(askOne, numberFrame(kindCopy, 1, 1)),
		"copy that wraps":  script(ask, numberFrame(kindCopy, 2, math.MaxUint64)),
		"copy beyond size": script(ask, []byte{kindLiteral, 1}, copyAll),
		"missing number":   script(ask, numberFrame(kindCopy, 0)),
		"spare number":     script(numberFrame(kindZeros, 1, 1)),
		"no zeros":         script(numberFrame(kindZeros, 0)),
		"endless zeros":    script(numberFrame(kindZeros, math.MaxUint64)),
		"excess literal":   script(ask, copyAll, []byte{kindLiteral, 1}),
		"early end":        script([]byte{kindEnd}),
	}
}

func TestFaultySenderIsRefused(t *testing.T) {
	for name, packed := range faultyScripts(t) {
		if err := receiveScript(t, packed); !errors.Is(err, errMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if err := receiveScript(t, nil); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("closed stream: got %v", err)
	}
}

// A change to these bytes is a change to the wire format.
func TestGoldenFrames(t *testing.T) {
	file := slices.Concat(scriptedBasis[:2000], []byte("tail"))
	ask := binary.LittleEndian.AppendUint64([]byte{2}, cut(t, file, minStep, 1)[0].hash)
	zeros := make([]byte, 300)
	askZeros := binary.LittleEndian.AppendUint64([]byte{2}, cut(t, zeros, minStep, 1)[0].hash)
	for _, test := range []struct {
		file   []byte
		answer byte
		want   [][]byte
	}{
		{file, 1, [][]byte{ask, {3, 0, 1}, {6}}},
		{file, 0, [][]byte{ask, append([]byte{4}, file...), {6}}},
		{zeros, 0, [][]byte{askZeros, {5, 0xac, 2}, {6}}},
	} {
		var stream bytes.Buffer
		err := Send(play(script([]byte{test.answer})), wire.NewWriter(&stream), bytes.NewReader(test.file), int64(len(test.file)))
		if err != nil {
			t.Fatal(err)
		}
		r := wire.NewReader(&stream, wire.MaxFrameBytes)
		for _, want := range test.want {
			if got, err := r.ReadFrame(); err != nil || !bytes.Equal(got, want) {
				t.Fatalf("got frame %x and error %v, want %x", got, err, want)
			}
		}
	}
}

func FuzzReceive(f *testing.F) {
	ask, copyAll := askAll(f)
	f.Add(script(ask, copyAll, []byte{kindEnd}))
	f.Add(script([]byte{kindLiteral, 1}, numberFrame(kindZeros, scriptedSize-1), []byte{kindEnd}))
	for _, packed := range faultyScripts(f) {
		f.Add(packed)
	}
	f.Fuzz(func(t *testing.T, packed []byte) { receiveScript(t, packed) })
}

func FuzzSend(f *testing.F) {
	file := random(1, 600<<10)
	levels := newTree(cut(f, file, minStep, 1))
	bits := func(l level, b byte) []byte { return bytes.Repeat([]byte{b}, (len(l)+7)/8) }
	f.Add(script(bits(levels[1], 0xff)))
	f.Add(script(bits(levels[1], 0), bits(levels[0], 0x5a)))
	f.Add(script(bits(levels[1], 0x0f), nil))
	f.Add(script(bits(levels[0], 0)))
	f.Fuzz(func(t *testing.T, packed []byte) {
		out := &meter{w: io.Discard}
		err := Send(play(packed), wire.NewWriter(out), bytes.NewReader(file), int64(len(file)))
		if out.bytes > len(file)*101/100 {
			t.Errorf("sent %d bytes for a file of %d, with error %v", out.bytes, len(file), err)
		}
	})
}
