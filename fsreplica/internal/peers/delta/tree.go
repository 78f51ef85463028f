package delta

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"
)

const (
	maxTopNodes = 256
	// A group has more than minGroup nodes, unless it is its level's last.
	minGroup = 16
	maxGroup = 48
	// groupSeed keeps a group apart from a chunk that spells out its hashes.
	groupSeed = 1
	// maxLevels is enough for 2×maxSteps chunks in the smallest groups.
	maxLevels = 4
)

// node is a chunk or a group. It starts where the one before it ends.
type node struct {
	hash uint64
	end  int64
}

// level is a row of nodes that covers a file.
type level []node

// start returns the offset of node i, which may be len(l).
func (l level) start(i int) int64 {
	if i == 0 {
		return 0
	}
	return l[i-1].end
}

// tree lists levels from the chunks up.
type tree []level

func newTree(chunks level) tree {
	t := tree{chunks}
	for top := chunks; len(top) > maxTopNodes; {
		top = top.parents()
		t = append(t, top)
	}
	return t
}

// parents groups l by content, so that an insertion changes only nearby groups.
func (l level) parents() level {
	var groups level
	var hashes []byte
	for len(l) > 0 {
		last := len(l) - 1
		if len(l) > maxGroup {
			last = minGroup
			for i := minGroup + 1; i < maxGroup; i++ {
				if l[i].hash >= l[last].hash {
					last = i
				}
			}
		}
		hashes = hashes[:0]
		for _, n := range l[:last+1] {
			hashes = binary.LittleEndian.AppendUint64(hashes, n.hash)
		}
		groups = append(groups, node{hash: xxh3.HashSeed(hashes, groupSeed), end: l[last].end})
		l = l[last+1:]
	}
	return groups
}

// span is a range of a file.
type span struct{ start, end int64 }

// byHash says where the content of each node lies.
func (t tree) byHash() map[uint64]span {
	count := 0
	for _, l := range t {
		count += len(l)
	}
	spans := make(map[uint64]span, count)
	for _, l := range t {
		for i, n := range l {
			spans[n.hash] = span{l.start(i), n.end}
		}
	}
	return spans
}
