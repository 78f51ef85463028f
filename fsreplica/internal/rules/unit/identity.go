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

// Meaning is what a unit's entries come to.
type Meaning struct {
	// Identity is the hash of what counts. For a plain unit that is its entries' names, kinds and
	// contents. For a git repository it is what the user did, since its bytes differ when nothing was done.
	Identity item.Hash
	// Lacks is set if a ref or an index points to an object that the repository does not hold.
	Lacks bool
}

// reading is a Meaning in the making.
type reading struct {
	facts  map[item.Path]string
	staged map[item.Path][]objectID // by git's directory
}

// Meaning works that out for a manifest. read returns the bytes of a file.
func (l Layout) Meaning(m Manifest, read func(Entry) ([]byte, error)) (meaning Meaning, err error) {
	r := reading{map[item.Path]string{}, map[item.Path][]objectID{}}
	for _, e := range m {
		if e.Stays || l.Role(e.Path) != Counts || l.IsGit() && e.Record.Kind == item.Directory {
			continue
		}
		understood, err := l.understand(e, read, r)
		if err != nil {
			return meaning, err
		}
		if !understood {
			r.facts[e.Path] = string(append(e.Record.Hash[:], byte(e.Record.Kind)))
		}
	}
	var w pack.Writer
	needed := r.staged
	for _, path := range slices.Sorted(maps.Keys(r.facts)) {
		if r.facts[path] == "" {
			continue
		}
		w.String(string(path))
		w.String(r.facts[path])
		gitDir, inside := l.split(path)
		if id, isID := parseID(r.facts[path]); isID && inside.Within("refs") {
			needed[gitDir] = append(needed[gitDir], id)
		}
	}
	meaning.Identity = item.HashOf(w)
	for _, gitDir := range slices.Sorted(maps.Keys(needed)) {
		if meaning.Lacks, err = lacksObjects(m, gitDir, needed[gitDir], read); err != nil || meaning.Lacks {
			break
		}
	}
	return meaning, err
}

// understand notes what one of git's files means, if git can say the same in other bytes.
func (l Layout) understand(e Entry, read func(Entry) ([]byte, error), r reading) (bool, error) {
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
			if summary, blobs, ok := staged(data, idBytes); ok {
				r.facts[e.Path], r.staged[gitDir] = string(summary), blobs
				return true, nil
			}
		}
		return false, nil
	case "packed-refs": // it sorts before the loose refs, which overrule it
		refs := packedRefs(data)
		for name, value := range refs {
			r.facts[gitDir.Join(string(name))] = value
		}
		return refs != nil, nil
	case "logs/refs/stash":
		r.facts[e.Path] = string(stashed(data))
	default:
		r.facts[e.Path] = string(bytes.TrimSpace(data))
	}
	return true, nil
}

// SameMeaning reports whether two manifests agree on all that gives them their Meaning, so that nothing need be read.
func (l Layout) SameMeaning(a, b Manifest) bool { return len(a) > 0 && l.Agree(a, b, Counts, Object) }

// Agree reports whether two manifests have the same entries in these roles.
func (l Layout) Agree(a, b Manifest, roles ...Role) bool {
	for ours, theirs := range a.Beside(b) {
		if ours.Record.Content != theirs.Record.Content && slices.Contains(roles, l.Role(ours.Path)) {
			return false
		}
	}
	return true
}
