package delta

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"github.com/zeebo/xxh3"
	"pgregory.net/rapid"
)

func cut(t failer, data []byte, step int64, workers int) level {
	t.Helper()
	chunks, err := cutFile(bytes.NewReader(data), int64(len(data)), step, workers)
	if err != nil {
		t.Fatalf("cut: %v", err)
	}
	return chunks
}

// A change to these numbers is a change to the wire format.
func TestGoldenTrees(t *testing.T) {
	for _, test := range []struct {
		name     string
		data     []byte
		step     int64
		chunks   int
		firstEnd int64
		sum      uint64 // of the top level
	}{
		{"random", random(1, 1<<20), minStep, 499, 1220, 0xa6941aad8fcad7bb},
		{"lines", logLines(1 << 20), minStep, 493, 2519, 0xce3d7fac1633fb2},
		{"no anchors", anchorless(1, 1<<20), minStep, 490, 2835, 0xd6ff70c1aaca37fd},
		{"zeros", make([]byte, 1<<20), minStep, 342, 3071, 0xc6eadc01e0a729c2},
		{"mixed", mixed(256 << 10), 16 << 10, 79, 17684, 0xc7a441dd82395e2},
	} {
		levels := newTree(cut(t, test.data, test.step, 1))
		top := levels[len(levels)-1]
		var sum uint64
		for _, n := range top {
			sum = sum*31 + n.hash
		}
		if len(levels[0]) != test.chunks || levels[0][0].end != test.firstEnd || sum != test.sum {
			t.Errorf("%s: got %d, %d, %#x", test.name, len(levels[0]), levels[0][0].end, sum)
		}
	}
}

func TestGoldenSteps(t *testing.T) {
	for size, want := range map[int64]int64{
		0: 2 << 10, 256<<20 - 1: 2 << 10, 256 << 20: 4 << 10, 1 << 30: 16 << 10,
		10 << 30: 128 << 10, 1 << 40: 16 << 20, math.MaxInt64: 1 << 46,
	} {
		if got := stepFor(size); got != want {
			t.Errorf("stepFor(%d) = %d, want %d", size, got, want)
		}
	}
}

// plainCut follows the package comment, with no buffers or short cuts.
func plainCut(data []byte, step int) (chunks level) {
	scores := make([]uint64, len(data))
	var rolling uint64
	for q, b := range data {
		rolling = rolling<<1 + gear[b]
		scores[q] = rolling
	}
	for p := 0; p < len(data); {
		end := len(data)
		if lo, hi := p+step/2, p+3*step/2; len(data) > hi+32 {
			anchors := bytes.Count(data[lo:hi], []byte{0x0a})
			var top uint64
			for q := lo; q < hi; q++ {
				score := scores[q]
				if 1 <= anchors && anchors <= step/8 {
					if data[q] != 0x0a {
						continue
					}
					score = xxh3.Hash(data[q-32 : q+32])
				}
				if score >= top {
					top, end = score, q
				}
			}
		}
		chunks, p = append(chunks, node{xxh3.Hash(data[p:end]), int64(end)}), end
	}
	return chunks
}

func TestChunksFollowTheFormat(t *testing.T) {
	for _, step := range []int{minStep, 128 << 10, 512 << 10} {
		data := mixed(max(100<<10, 2*step))
		if !slices.Equal(cut(t, data, int64(step), 3), plainCut(data, step)) {
			t.Errorf("chunks differ at step %d", step)
		}
	}
}

func TestWorkersDoNotMoveBoundaries(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := drawFile(t)
		got := cut(t, data, minStep, rapid.IntRange(2, maxWorkers).Draw(t, "workers"))
		if want := cut(t, data, minStep, 1); !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestDeepestTreeFitsTheReceiversLimits(t *testing.T) {
	// Falling hashes make every group as small as it can be.
	chunks := make(level, 2*maxSteps)
	for i := range chunks {
		chunks[i] = node{hash: uint64(len(chunks) - i), end: int64(i + 1)}
	}
	levels, groups := 1, 0
	for n := len(chunks); n > maxTopNodes; levels++ {
		n = len(chunks[:n].parents())
		groups += n
	}
	if levels > maxLevels || groups > len(chunks)/8 {
		t.Errorf("got %d levels and %d groups over %d chunks", levels, groups, len(chunks))
	}
}
