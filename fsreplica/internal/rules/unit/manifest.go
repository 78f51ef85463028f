// Package unit has the pure rules of units: directories that are one item, such as a git repository.
//
// A unit's version holds only its identity ([Meaning]). What it is made of is in its [Manifest], which
// any member with that identity can give. [Changes] lists the steps from one manifest to another, and
// [Undo] those that lead back from an install that did not finish.
package unit

import (
	"cmp"
	"fmt"
	"iter"
	"sort"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
)

const (
	// MaxEntries and MaxManifestBytes bound a manifest.
	MaxEntries       = 500_000
	MaxManifestBytes = 128 << 20
)

// ErrTooLarge reports a unit that is past the limits.
var ErrTooLarge = fmt.Errorf("it has more than the limit of %d entries, or of %d MiB of names; to sync it file by file, put its name after a ! in %s",
	MaxEntries, MaxManifestBytes>>20, RulesName)

// Entry is a file, link or directory of a unit.
type Entry struct {
	Path item.Path // from the unit's top, which is item.Root
	// Record describes it on this disk. In a peer's manifest it has only the content, mode and size.
	Record reconcile.Record
	MTime  int64 // as replicated; zero if it does not matter
	Target string
	// Stays is set for what belongs to this disk alone: litter, and a program's temporary files.
	Stays bool
	// Own is set for what was written here, and no peer is known to have.
	Own bool
	// Lacks is set for the top of a repository that may lack objects.
	Lacks bool
}

// Version describes the entry for a step.
func (e Entry) Version() item.Version {
	return item.Version{Content: e.Record.Content, Size: e.Record.Stat.Size, Mode: e.Record.Mode, MTime: e.MTime, Target: e.Target}
}

// Manifest lists a unit's entries in the order of their paths, starting with its top. The empty
// Manifest stands for no unit. No function changes one in place.
type Manifest []Entry

// Sort puts the entries of a new manifest in order.
func (m Manifest) Sort() {
	// An entry is too large to be copied at every comparison.
	sort.Slice(m, func(i, j int) bool { return m[i].Path < m[j].Path })
}

// Find returns the entry at path, which is blank if there is none.
func (m Manifest) Find(path item.Path) Entry {
	if i, found := sort.Find(len(m), func(i int) int { return cmp.Compare(path, m[i].Path) }); found {
		return m[i]
	}
	return Entry{Path: path}
}

// Beside yields the entries of two manifests path by path. One that a manifest lacks is blank.
func (m Manifest) Beside(other Manifest) iter.Seq2[Entry, Entry] {
	return func(yield func(ours, theirs Entry) bool) {
		for a, b, more := m, other, true; more && len(a)+len(b) > 0; {
			switch {
			case len(b) == 0 || len(a) > 0 && a[0].Path < b[0].Path:
				more, a = yield(a[0], Entry{Path: a[0].Path}), a[1:]
			case len(a) == 0 || b[0].Path < a[0].Path:
				more, b = yield(Entry{Path: b[0].Path}, b[0]), b[1:]
			default:
				more, a, b = yield(a[0], b[0]), a[1:], b[1:]
			}
		}
	}
}

// Record returns the record of the unit itself.
func (m Manifest) Record(identity item.Hash) reconcile.Record {
	top := m[0].Record
	record := reconcile.Record{Content: item.Content{Kind: item.Unit, Hash: identity}, Mode: top.Mode, Stat: top.Stat}
	record.Repository, record.Damaged = m.isRepository(item.Root), m[0].Lacks
	for _, e := range m {
		if e.Record.Kind != item.Directory && !e.Stays {
			record.Files, record.Stat.Size = record.Files+1, record.Stat.Size+e.Record.Stat.Size
			record.Stat.MTime = max(record.Stat.MTime, e.MTime)
			record.Damaged = record.Damaged || e.Record.Damaged
		}
	}
	return record
}

// Lost counts the files of m that are not in later, under any name.
func (m Manifest) Lost(later Manifest) (files int64) {
	arrived := map[item.Content]int{}
	var gone []item.Content
	for old, now := range m.Beside(later) {
		if now.Record.Content != old.Record.Content {
			arrived[now.Record.Content]++
		}
		if old.Record.Kind == item.File && !old.Stays && now.Record.Kind != item.File {
			gone = append(gone, old.Record.Content)
		}
	}
	for _, content := range gone {
		if arrived[content]--; arrived[content] < 0 {
			files++
		}
	}
	return files
}
