package delta

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var stock = mixed(64 << 10)

func drawPiece(t *rapid.T) []byte {
	size := rapid.IntRange(0, 64).Draw(t, "KiB")<<10 + rapid.IntRange(0, 1023).Draw(t, "bytes")
	at := rapid.IntRange(0, 5).Draw(t, "kind")*(len(stock)/6) + rapid.IntRange(0, 9999).Draw(t, "skip")
	return stock[at:min(at+size, len(stock))]
}

func drawFile(t *rapid.T) (data []byte) {
	for range rapid.IntRange(0, 24).Draw(t, "pieces") {
		data = append(data, drawPiece(t)...)
	}
	return data
}

func TestAnyEditArrives(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		basis := drawFile(t)
		file := basis
		for range rapid.IntRange(0, 4).Draw(t, "edits") {
			lo := rapid.IntRange(0, len(file)).Draw(t, "lo")
			hi := rapid.IntRange(lo, len(file)).Draw(t, "hi")
			file = slices.Concat(file[:lo], drawPiece(t), file[hi:])
		}
		transfer(t, basis, file)
	})
}

func TestTinyFiles(t *testing.T) {
	sizes := []int{0, 1, 7, 3*minStep/2 + anchorReach, 3*minStep/2 + anchorReach + 1}
	for _, basisSize := range sizes {
		for _, size := range sizes {
			transfer(t, stock[:basisSize], stock[:size])
		}
	}
}

func TestBytesOnTheWire(t *testing.T) {
	const size = 4 << 20
	big, extra := random(1, 40<<20), random(2, 100)
	noise, small := big[:size], big[:256<<10]
	lines, plain, zeros := logLines(size), anchorless(3, size), make([]byte, size)
	scattered := slices.Clone(noise)
	for at := 1000; at < size; at += size / 20 {
		scattered[at]++
	}
	for _, test := range []struct {
		name        string
		basis, file []byte
		most        cost
	}{
		{"equal", noise, noise, cost{1 << 10, 1}},
		{"insertion", noise, insert(noise, size/3, extra), cost{12 << 10, 2}},
		{"insertion, small file", small, insert(small, 99999, extra), cost{12 << 10, 1}},
		{"insertion, big file", big, insert(big, size, extra), cost{12 << 10, 3}},
		{"insertion, lines", lines, insert(lines, size/3, extra), cost{4 << 10, 2}},
		{"insertion, no anchors", plain, insert(plain, size/3, extra), cost{12 << 10, 2}},
		{"insertion, zeros", zeros, insert(zeros, size/3, extra), cost{2 << 10, 2}},
		{"head removed", noise, noise[12345:], cost{12 << 10, 2}},
		{"appended", noise[:size-5000], noise, cost{12 << 10, 2}},
		{"halves swapped", noise, slices.Concat(noise[size/2:], noise[:size/2]), cost{24 << 10, 2}},
		{"20 edits", noise, scattered, cost{80 << 10, 2}},
		{"new zeros", small, slices.Concat(random(4, 1<<20), zeros), cost{1<<20 + 24<<10, 2}},
		{"unrelated, small file", plain, small, cost{len(small) * 101 / 100, 1}},
		{"unrelated, big file", plain, big, cost{len(big) / 100 * 101, 3}},
	} {
		got := transfer(t, test.basis, test.file)
		t.Logf("%s: %+v", test.name, got)
		if got.bytes > test.most.bytes || got.rounds > test.most.rounds {
			t.Errorf("%s: cost %+v, want at most %+v", test.name, got, test.most)
		}
	}
}

type fullDisk struct{}

var errFull = errors.New("disk is full")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestLocalFailuresAreReported(t *testing.T) {
	file, size := bytes.NewReader(stock), int64(len(stock))
	if _, err := exchange(file, size+1, file, size, io.Discard); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("file that shrank: got %v", err)
	}
	if _, err := exchange(file, size, file, size+1, io.Discard); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("basis that shrank: got %v", err)
	}
	if _, err := exchange(file, size, file, size, fullDisk{}); !errors.Is(err, errFull) {
		t.Errorf("full disk: got %v", err)
	}
	if _, err := exchange(file, -1, file, size, io.Discard); err == nil {
		t.Error("a negative size was accepted")
	}
}
