package unit

import (
	"bytes"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"sort"
	"strings"

	"episync/fsreplica/internal/rules/item"
)

// objectID is the name of one of git's objects, as raw bytes.
type objectID string

// parseID reads an id that is written in hex. A ref may hold the name of another ref instead.
func parseID(text string) (objectID, bool) {
	id, err := hex.DecodeString(text)
	return objectID(id), err == nil && (len(id) == sha1.Size || len(id) == sha256.Size)
}

// lacksObjects reports whether the repository at gitDir lacks any of ids.
// It says no where objects may rightly be elsewhere: in a shared store, or with a remote.
func lacksObjects(m Manifest, gitDir item.Path, ids []objectID, read func(Entry) ([]byte, error)) (bool, error) {
	objects := gitDir.Join("objects")
	if !m.isRepository(gitDir) || m.Find(objects.Join("info/alternates")).Record.Exists() || m.Find(objects.Join("pack")).Record.Kind == item.Link {
		return false, nil
	}
	packed := map[objectID]bool{}
	for _, id := range ids {
		if name := hex.EncodeToString([]byte(id)); !m.Find(objects.Join(name[:2] + "/" + name[2:])).Record.Exists() {
			packed[id] = true
		}
	}
	for _, e := range m {
		if len(packed) == 0 || e.Path.Dir() != objects.Join("pack") {
			continue
		}
		pack, isIndex := strings.CutSuffix(string(e.Path), ".idx")
		if strings.HasSuffix(pack, ".promisor") || isIndex && (e.Record.Stat.Size > maxReadBytes || e.Record.Damaged) {
			return false, nil
		}
		if !isIndex || !m.Find(item.Path(pack+".pack")).Record.Exists() {
			continue
		}
		index, err := read(e)
		if err != nil {
			return false, err
		}
		maps.DeleteFunc(packed, func(id objectID, _ bool) bool { return mayList(index, id) })
	}
	return len(packed) > 0, nil
}

// mayList reports whether a pack's index lists id, or is in a format that cannot tell. See gitformat-pack(5).
func mayList(index []byte, id objectID) bool {
	const header, namesAt = "\xfftOc\x00\x00\x00\x02", 8 + 256*4
	if len(index) < namesAt {
		return false
	}
	if !bytes.HasPrefix(index, []byte(header)) {
		return true
	}
	names := index[namesAt:]
	count := int(min(int64(binary.BigEndian.Uint32(index[namesAt-4:])), int64(len(names)/len(id))))
	_, found := sort.Find(count, func(i int) int { return bytes.Compare([]byte(id), names[i*len(id):][:len(id)]) })
	return found
}
