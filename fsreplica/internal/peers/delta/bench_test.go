package delta

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func tempFile(b *testing.B, pieces ...[]byte) *os.File {
	f, err := os.Create(filepath.Join(b.TempDir(), "file"))
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { f.Close() })
	for _, piece := range pieces {
		if _, err := f.Write(piece); err != nil {
			b.Fatal(err)
		}
	}
	return f
}

// BenchmarkInsertion runs both ends, on cached files, and discards the output.
func BenchmarkInsertion(b *testing.B) {
	const size, at, extra = 1 << 30, 400_000_000, 100
	data := random(1, size)
	basis, file := tempFile(b, data), tempFile(b, data[:at], random(2, extra), data[at:])
	b.SetBytes(size)
	b.ReportAllocs()
	for b.Loop() {
		c, err := exchange(file, size+extra, basis, size, io.Discard)
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(c.bytes), "wire-bytes")
		b.ReportMetric(float64(c.rounds), "rounds")
	}
}

// BenchmarkCut cuts and hashes on one core.
func BenchmarkCut(b *testing.B) {
	const size = 64 << 20
	for name, data := range map[string][]byte{
		"random": random(1, size), "lines": logLines(size), "anchorless": anchorless(1, size),
		"zeros": make([]byte, size), "periodic": bytes.Repeat([]byte("y\n"), size/2),
	} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(size)
			for b.Loop() {
				cut(b, data, stepFor(1<<30), 1)
			}
		})
	}
}
