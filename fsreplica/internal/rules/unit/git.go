package unit

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/zeebo/blake3"

	"episync/fsreplica/internal/rules/item"
)

const (
	// GitName is the name of a working copy's repository.
	GitName = ".git"
	// Shield is a file in the conflict copy of a repository. It holds ShieldText, and so keeps
	// `git clean` and `git stash -u` from removing the copy.
	Shield, ShieldText = ".gitignore", "*\n"
)

// IsRepository reports whether a directory is laid out as git's own, given the kinds of its entries.
func IsRepository(kindOf func(name string) item.Kind) bool {
	head := kindOf("HEAD")
	return (head == item.File || head == item.Link) && kindOf("objects") == item.Directory && kindOf("refs") == item.Directory
}

func (m Manifest) isRepository(dir item.Path) bool {
	return IsRepository(func(name string) item.Kind { return m.Find(dir.Join(name)).Record.Kind })
}

// split returns the nearest of git's directories above path, and the rest of path.
func (l Layout) split(path item.Path) (gitDir, inside item.Path) {
	if len(l.gitDirs) > 1 {
		for gitDir = path.Dir(); gitDir != item.Root; gitDir = gitDir.Dir() {
			if l.gitDirs[gitDir] {
				return gitDir, path[len(gitDir)+1:]
			}
		}
	}
	return item.Root, path
}

// done lists, within one of git's directories, where what the user has done is kept.
var done = item.ScopeOf([]item.Path{
	"HEAD", "index", "packed-refs", "refs", "reftable", "logs/refs/stash", "shallow",
	"config", "config.worktree", "description", "hooks", "info/attributes", "info/exclude", "info/sparse-checkout",
	"MERGE_HEAD", "MERGE_MODE", "MERGE_AUTOSTASH", "CHERRY_PICK_HEAD", "REVERT_HEAD", "REBASE_HEAD", "BISECT_START", "BISECT_LOG",
	"rebase-apply", "rebase-merge", "sequencer", "gitdir", "commondir", "locked", "objects/info/alternates",
})

// isGits reports whether git itself keeps the entry, within one of its directories. It writes the names
// of its notes to itself, such as ORIG_HEAD, in capitals.
func isGits(inside item.Path) bool {
	first, _, _ := strings.Cut(string(inside), "/")
	return first == strings.ToUpper(first) || strings.HasPrefix(first, "sharedindex.") ||
		slices.Contains([]string{"branches", "gc.log", "info", "logs", "modules", "objects", "refs", "worktrees"}, first)
}

// isFetched reports whether a ref only mirrors another repository's.
func isFetched(ref item.Path) bool { return ref.Within("refs/remotes") || ref.Within("refs/prefetch") }

func (l Layout) gitRole(path item.Path) Role {
	_, inside := l.split(path)
	objects := inside.Within("objects")
	switch {
	case objects && (strings.Contains(string(inside), "/tmp_") || strings.Contains(string(inside), "/.tmp-")), path == Shield:
		return Stays
	case inside == "gc.pid" || strings.HasSuffix(string(inside), ".lock") && !inside.Within("hooks"):
		return Locks
	case objects && inside.Name() != "multi-pack-index" && !inside.Within("objects/info"):
		return Object
	case done.Covers(inside) && !isFetched(inside):
		return Counts
	case isGits(inside):
		return Rides
	}
	return Guest
}

// packedRefs reads a packed-refs file. It returns nil for one in another format.
func packedRefs(text []byte) map[item.Path]string {
	refs := map[item.Path]string{}
	for line := range strings.Lines(string(text)) {
		value, name, isRef := strings.Cut(strings.TrimSpace(line), " ")
		switch {
		case line[0] == '#' || line[0] == '^': // the header, and what a tag points to
		case !isRef:
			return nil
		case !isFetched(item.Path(name)):
			refs[item.Path(name)] = value
		}
	}
	return refs
}

// stashed returns the commits that the log of the stash lists, without their times.
func stashed(log []byte) (commits []byte) {
	for line := range bytes.Lines(log) {
		if fields := bytes.Fields(line); len(fields) > 1 {
			commits = append(commits, fields[1]...)
		}
	}
	return commits
}

// staged returns what an index says that the user has staged: each path with its mode, id and flags.
// blobs are the ids that the repository must hold. It reports false for a format that it cannot read.
// See gitformat-index(5).
func staged(index []byte, idBytes int) (summary []byte, blobs []objectID, ok bool) {
	const headerBytes, statBytes, modeAt, extended, nameBits, submodule = 12, 40, 24, 0x4000, 0x0fff, 0o160000
	if len(index) < headerBytes+idBytes || string(index[:4]) != "DIRC" {
		return nil, nil, false
	}
	version, count := binary.BigEndian.Uint32(index[4:]), binary.BigEndian.Uint32(index[8:])
	rest, hasher := index[headerBytes:len(index)-idBytes], blake3.New()
	var name []byte
	for range count {
		fixed := statBytes + idBytes + 2
		if len(rest) < fixed+2 {
			return nil, nil, false
		}
		flags := binary.BigEndian.Uint16(rest[fixed-2:])
		hasher.Write(rest[modeAt : modeAt+4])
		hasher.Write(rest[statBytes : statBytes+idBytes])
		hasher.Write(binary.BigEndian.AppendUint16(nil, flags&^nameBits))
		if flags&extended != 0 { // it is only to be added, or is left out of a sparse checkout
			hasher.Write(rest[fixed : fixed+2])
			fixed += 2
		} else if binary.BigEndian.Uint32(rest[modeAt:]) != submodule {
			blobs = append(blobs, objectID(rest[statBytes:statBytes+idBytes]))
		}
		keep := 0
		if version == 4 { // a name says how much of the one before to drop
			drop, n := offsetVarint(rest[fixed:])
			if n == 0 || drop > len(name) {
				return nil, nil, false
			}
			keep, fixed = len(name)-drop, fixed+n
		}
		end := bytes.IndexByte(rest[fixed:], 0)
		size := fixed + end + 1
		if version != 4 {
			size = (size + 7) &^ 7
		}
		if end < 0 || size > len(rest) || keep+end > item.MaxPathBytes {
			return nil, nil, false
		}
		name = append(name[:keep], rest[fixed:fixed+end]...)
		hasher.Write(append(name, 0))
		rest = rest[size:]
	}
	if version < 2 || version > 4 || !selfContained(rest) {
		return nil, nil, false
	}
	if count == 0 {
		return nil, nil, true // it says no more than having no index does
	}
	return hasher.Sum(nil), blobs, true
}

// offsetVarint reads git's own kind of varint, and returns its length, or zero.
func offsetVarint(data []byte) (value, length int) {
	for i, b := range data[:min(len(data), 4)] {
		if value |= int(b & 0x7f); b < 0x80 {
			return value, i + 1
		}
		value = (value + 1) << 7
	}
	return 0, 0
}

// selfContained reports whether the extensions of an index are whole, and put no entries in another file.
func selfContained(extensions []byte) bool {
	for len(extensions) > 0 {
		if len(extensions) < 8 || string(extensions[:4]) == "link" {
			return false
		}
		size := 8 + uint64(binary.BigEndian.Uint32(extensions[4:]))
		if size > uint64(len(extensions)) {
			return false
		}
		extensions = extensions[size:]
	}
	return true
}
