package watch

import (
	"maps"
	"slices"
	"strings"
)

// identity names a directory whatever its path. It is zero where unknown.
type identity struct{ device, inode uint64 }

// node is a directory that was added, or lies above one that was.
type node struct {
	path     string
	children map[*node]struct{}
	attached bool // the backend holds a watch, or is about to
	listed   bool // the scanner has been here since the last doubt
	id       identity
	cost     int    // its share of the platform's budget
	fault    string // why changes here can be missed
}

// tree records the watches, so that those under a path are found without a
// look at the others.
type tree struct {
	byPath map[string]*node
	byID   map[identity]*node
	faults map[string]int // nodes per reason
	cost   int
}

func newTree() *tree {
	return &tree{byPath: map[string]*node{}, byID: map[identity]*node{}, faults: map[string]int{}}
}

func parent(path string) string {
	return path[:max(strings.LastIndexByte(path, '/'), 0)]
}

func (t *tree) attached(path string) bool {
	n := t.byPath[path]
	return n != nil && n.attached
}

// ensure returns the node for path, making it and its ancestors as needed.
func (t *tree) ensure(path string) *node {
	if n := t.byPath[path]; n != nil {
		return n
	}
	n := &node{path: path}
	t.byPath[path] = n
	if path != "" {
		up := t.ensure(parent(path))
		if up.children == nil {
			up.children = map[*node]struct{}{}
		}
		up.children[n] = struct{}{}
	}
	return n
}

func (t *tree) attach(n *node, id identity, cost int) {
	n.attached, n.id, n.cost = true, id, cost
	t.cost += cost
	if id != (identity{}) {
		t.byID[id] = n
	}
}

func (t *tree) detach(n *node) {
	t.cost -= n.cost
	delete(t.byID, n.id)
	n.attached, n.listed, n.id, n.cost = false, false, identity{}, 0
}

func (t *tree) setFault(n *node, reason string) {
	if n.fault != "" {
		if t.faults[n.fault]--; t.faults[n.fault] == 0 {
			delete(t.faults, n.fault)
		}
	}
	if n.fault = reason; reason != "" {
		t.faults[reason]++
	}
}

// fault returns one of the reasons, the same each time, or "".
func (t *tree) fault() string {
	if len(t.faults) == 0 {
		return ""
	}
	return slices.Min(slices.Collect(maps.Keys(t.faults)))
}

// cut removes the nodes at and under path and returns those that had a watch.
func (t *tree) cut(path string) (attached []string) {
	top := t.byPath[path]
	if top == nil {
		return nil
	}
	delete(t.byPath[parent(path)].children, top)
	top.walk(func(n *node) {
		if n.attached {
			attached = append(attached, n.path)
		}
		t.detach(n)
		t.setFault(n, "")
		delete(t.byPath, n.path)
	})
	return attached
}

// unlist makes the scanner descend at and under path. The watches stay.
func (t *tree) unlist(path string) {
	if top := t.byPath[path]; top != nil {
		top.walk(func(n *node) { n.listed = false })
	}
}

func (n *node) walk(visit func(*node)) {
	visit(n)
	for child := range n.children {
		child.walk(visit)
	}
}
