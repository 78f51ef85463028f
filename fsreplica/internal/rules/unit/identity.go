package unit

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"maps"
	"slices"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
)

// maxReadBytes bounds a file that is read for its meaning. A larger one counts by its bytes.
const maxReadBytes = 256 << 20

// Identity returns the hash of what counts in a unit. For a plain one that is its entries' names, kinds
// and contents. For a git repository it is what the user did, since its bytes differ when nothing was
// done. read returns the bytes of a file.
func (l Layout) Identity(m Manifest, read func(Entry) ([]byte, error)) (item.Hash, error) {
	facts := map[item.Path]string{}
	for _, e := range m {
		if e.Stays || l.Role(e.Path) != Counts || l.IsGit() && e.Record.Kind == item.Directory {
			continue
		}
		understood, err := l.understand(e, read, facts)
		if err != nil {
			return item.Hash{}, err
		}
		if !understood {
			facts[e.Path] = string(append(e.Record.Hash[:], byte(e.Record.Kind)))
		}
	}
	var w pack.Writer
	for _, path := range slices.Sorted(maps.Keys(facts)) {
		if facts[path] != "" {
			w.String(string(path))
			w.String(facts[path])
		}
	}
	return item.HashOf(w), nil
}

// understand adds to facts what one of git's files means, if git can say the same in other bytes.
func (l Layout) understand(e Entry, read func(Entry) ([]byte, error), facts map[item.Path]string) (bool, error) {
	gitDir, inside := l.split(e.Path)
	known := inside == "index" || inside == "packed-refs" || inside == "logs/refs/stash" || inside.Within("refs")
	if !l.IsGit() || !known || e.Record.Kind != item.File || e.Record.Stat.Size > maxReadBytes || e.Record.Damaged {
		return false, nil
	}
	data, err := read(e)
	if err != nil {
		return false, err
	}
	switch inside {
	case "index":
		for _, idBytes := range []int{sha1.Size, sha256.Size} {
			if summary, ok := staged(data, idBytes); ok {
				facts[e.Path] = string(summary)
				return true, nil
			}
		}
		return false, nil
	case "packed-refs": // it sorts before the loose refs, which overrule it
		refs := packedRefs(data)
		for name, value := range refs {
			facts[gitDir.Join(string(name))] = value
		}
		return refs != nil, nil
	case "logs/refs/stash":
		facts[e.Path] = string(stashed(data))
	default:
		facts[e.Path] = string(bytes.TrimSpace(data))
	}
	return true, nil
}

// SameIdentity reports whether two manifests agree on all that counts, so that nothing need be read.
func (l Layout) SameIdentity(a, b Manifest) bool {
	for ours, theirs := range a.Beside(b) {
		if ours.Record.Content != theirs.Record.Content && l.Role(ours.Path) == Counts {
			return false
		}
	}
	return len(a) > 0
}
