package catalog

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// Two kinds of damage make bbolt crash the process instead of panicking: a branch page that leads
// back to itself, and a wrong offset in a small bucket, which it keeps inside the page that names it
// and reads from the heap. Both are ruled out on opening, which takes this much of its layout.
const (
	headerBytes = 16 // of a page, of an element, and of a bucket
	branchPage  = 1
	leafPage    = 2
)

var (
	native     = binary.NativeEndian
	errBadPage = errors.New("a page is malformed")
)

type pages struct {
	file    io.ReaderAt
	size    int64
	reached []bool // by id
}

// checkPages reads the free list, the list of buckets and the branch pages: about one page in a hundred.
func (tx *Tx) checkPages(file io.ReaderAt) {
	size := int64(tx.bolt.DB().Info().PageSize)
	p := pages{file, size, make([]bool, tx.bolt.Size()/size)}
	p.reachUnused(uint64(tx.bolt.ID() % 2))
	for _, id := range p.leaves(uint64(tx.bolt.Cursor().Bucket().Root())) {
		// No small bucket passes a quarter of a page, so a leaf of them fits in this.
		for _, bucket := range leafValues(p.read(id, len(bucketNames)*int(size))) {
			switch {
			case len(bucket) >= headerBytes && native.Uint64(bucket) == 0:
				leafValues(bucket[headerBytes:])
			case len(bucket) == headerBytes:
				p.leaves(native.Uint64(bucket))
			default:
				check(errBadPage)
			}
		}
	}
}

func (p pages) reach(id uint64) {
	if id >= uint64(len(p.reached)) || p.reached[id] {
		check(errBadPage)
	}
	p.reached[id] = true
}

// reachUnused takes the pages that belong to no tree: the two meta pages, the free list that the
// current one names, and the pages on that list.
func (p pages) reachUnused(meta uint64) {
	const freeListAt, longList = 48, 0xffff
	list := native.Uint64(p.read(meta, freeListAt+8)[freeListAt:])
	for _, id := range []uint64{0, 1, list} {
		p.reach(id)
	}
	header, start := p.read(list, headerBytes+8), headerBytes
	count := uint64(native.Uint16(header[10:]))
	if count == longList {
		count, start = min(native.Uint64(header[start:]), uint64(len(p.reached))), start+8
	}
	for id := range slices.Chunk(p.read(list, start+8*int(count))[start:], 8) {
		p.reach(native.Uint64(id))
	}
}

// leaves returns the leaves of a tree, in which no page may be reached twice.
func (p pages) leaves(root uint64) []uint64 {
	for level := []uint64{root}; len(level) > 0; {
		for _, id := range level {
			p.reach(id)
		}
		// The tree is balanced, so one page speaks for its level.
		if native.Uint16(p.read(level[0], headerBytes)[8:]) != branchPage {
			return level
		}
		var below []uint64
		for _, id := range level {
			count := int(native.Uint16(p.read(id, headerBytes)[10:]))
			for _, element := range elements(p.read(id, (count+1)*headerBytes), branchPage) {
				below = append(below, native.Uint64(element[8:]))
			}
		}
		level = below
	}
	panic(damage{errBadPage})
}

// read returns n bytes from the start of a page, with zeros for any past the end of the file.
func (p pages) read(id uint64, n int) []byte {
	page := make([]byte, n)
	if _, err := p.file.ReadAt(page, int64(id)*p.size); err != io.EOF {
		check(err)
	}
	return page
}

// elements returns the page from each of its elements on.
func elements(page []byte, kind uint16) (all [][]byte) {
	if len(page) < headerBytes || native.Uint16(page[8:]) != kind || int(native.Uint16(page[10:])) >= len(page)/headerBytes {
		check(errBadPage)
	}
	for i := range int(native.Uint16(page[10:])) {
		all = append(all, page[(i+1)*headerBytes:])
	}
	return all
}

// leafValues returns a leaf's values, each of which must lie within it.
func leafValues(page []byte) (values [][]byte) {
	for _, element := range elements(page, leafPage) {
		start := uint64(native.Uint32(element[4:])) + uint64(native.Uint32(element[8:]))
		end := start + uint64(native.Uint32(element[12:]))
		if end > uint64(len(element)) {
			check(errBadPage)
		}
		values = append(values, element[start:end])
	}
	return values
}
