package delta

import (
	"cmp"
	"io"
	"runtime"
	"slices"
	"sync"
)

const (
	maxWorkers = 16
	// minPartSteps keeps the chunks that are cut twice, at seams, a small share.
	minPartSteps = 512
)

// index reads a file on all cores and returns its tree.
func index(file io.ReaderAt, size, step int64) (tree, error) {
	workers := min(int64(runtime.GOMAXPROCS(0)), maxWorkers, 1+size/step/minPartSteps)
	chunks, err := cutFile(file, size, step, int(workers))
	if err != nil {
		return nil, err
	}
	return newTree(chunks), nil
}

// cutFile returns the same chunks for any number of workers.
func cutFile(file io.ReaderAt, size, step int64, workers int) (level, error) {
	chunkers := make([]chunker, workers)
	parts := make([]level, workers)
	errs := make([]error, workers)
	var wg sync.WaitGroup
	for i := range workers {
		lo := size / int64(workers) * int64(i)
		hi := lo + size/int64(workers)
		if i == workers-1 {
			hi = size
		}
		chunkers[i] = newChunker(file, size, step)
		wg.Go(func() { parts[i], errs[i] = chunkers[i].cutPart(lo, hi) })
	}
	wg.Wait()
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	chunks := parts[0]
	for i := 1; i < workers; i++ {
		var err error
		if chunks, err = chunkers[i].join(chunks, parts[i]); err != nil {
			return nil, err
		}
	}
	return chunks, nil
}

// cutPart cuts as if a chunk started at lo, until one ends at or beyond hi.
func (c chunker) cutPart(lo, hi int64) (level, error) {
	part := make(level, 0, (hi-lo)/c.step+1)
	for lo < hi {
		chunk, err := c.next(lo)
		if err != nil {
			return nil, err
		}
		part, lo = append(part, chunk), chunk.end
	}
	return part, nil
}

// join extends chunks through part. A part starts at a guess, so its chunks
// count only from the first boundary that the true sequence also reaches.
func (c chunker) join(chunks, part level) (level, error) {
	for {
		end := chunks.start(len(chunks))
		i, met := slices.BinarySearchFunc(part, end, func(n node, end int64) int { return cmp.Compare(n.end, end) })
		if met {
			return append(chunks, part[i+1:]...), nil
		}
		if i == len(part) {
			return chunks, nil
		}
		chunk, err := c.next(end)
		if err != nil {
			return nil, err
		}
		chunks = append(chunks, chunk)
	}
}
