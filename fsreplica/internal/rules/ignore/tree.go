package ignore

import "hash/maphash"

const branchBits = 2

var seed = maphash.MakeSeed()

// tree is an immutable map from a directory to its patterns. It branches on the
// bits of the name's hash, so adding to it copies only a few nodes. The nil
// tree is empty.
type tree struct {
	dir      string
	patterns *list
	branches [1 << branchBits]*tree
}

func (t *tree) find(dir string) *list {
	for hash := maphash.String(seed, dir); t != nil; hash >>= branchBits {
		if t.dir == dir {
			return t.patterns
		}
		t = t.branches[hash%(1<<branchBits)]
	}
	return nil
}

func (t *tree) with(dir string, patterns *list) *tree {
	link := &t
	for hash := maphash.String(seed, dir); *link != nil; hash >>= branchBits {
		node := **link
		*link = &node
		if node.dir == dir {
			node.patterns = patterns
			return t
		}
		link = &node.branches[hash%(1<<branchBits)]
	}
	*link = &tree{dir: dir, patterns: patterns}
	return t
}
