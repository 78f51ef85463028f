package roster

import (
	"net"
	"strings"

	"github.com/fxamacker/cbor/v2"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

// MaxAddresses bounds what is tried for one member.
const MaxAddresses = 16

// Entries holds the live values of each reserved key, the highest-ranking first.
type Entries map[item.Path][][]byte

// Entry is a value for a reserved key.
type Entry struct {
	Path  item.Path
	Value []byte
}

// word is the kind of a key, which is /WORD/MEMBER.
type word string

const (
	memberWord  word = "member"  // an admission
	addressWord word = "address" // addresses, from the member itself
	givenWord   word = "given"   // addresses, set by hand
	removalWord word = "removal"
	ableWord    word = "able" // what the member's program can do
)

type admission struct {
	Name  item.Author `cbor:"1,keyasint"`
	Chain wire.Chain  `cbor:"2,keyasint,omitempty"`
}

type addresses struct {
	List []string `cbor:"1,keyasint,omitempty"`
}

type removal struct {
	Known []wire.Key `cbor:"1,keyasint,omitempty"`
}

type ability struct {
	Wire uint `cbor:"1,keyasint"`
}

type value interface {
	admission | addresses | removal | ability
}

func (w word) path(key wire.Key) item.Path { return item.Path("/" + string(w) + "/" + key.String()) }

func (w word) key(path item.Path) (key wire.Key, ok bool) {
	digits, ok := strings.CutPrefix(string(path), "/"+string(w)+"/")
	ok = ok && key.UnmarshalText([]byte(digits)) == nil
	return key, ok
}

func entry[V value](path item.Path, v V) Entry {
	encoded, _ := cbor.Marshal(v) // no value has a type that can fail
	return Entry{path, encoded}
}

func values[V value](entries Entries, path item.Path) (all []V) {
	for _, encoded := range entries[path] {
		var v V
		if cbor.Unmarshal(encoded, &v) == nil {
			all = append(all, v)
		}
	}
	return all
}

// Admission returns the entry that lists a member.
func Admission(key wire.Key, name item.Author, chain wire.Chain) Entry {
	return entry(memberWord.path(key), admission{name, chain})
}

// Advertised returns the entry in which a member says where it listens.
func Advertised(key wire.Key, list []string) Entry {
	return entry(addressWord.path(key), addresses{list})
}

// Ability returns the entry that says which version of the protocol a member knows.
func Ability(key wire.Key, version uint) Entry { return entry(ableWord.path(key), ability{version}) }

// Given returns the entry for an address that was set by hand.
func Given(key wire.Key, address string) Entry {
	return entry(givenWord.path(key), addresses{[]string{address}})
}

// CheckAddress checks that address is a HOST:PORT that can be dialled.
func CheckAddress(address string) error {
	host, port, _ := net.SplitHostPort(address)
	if CheckListen(address) != nil || host == "" || strings.Trim(port, "0") == "" || len(address) > 255 {
		return problem.New(problem.Usage, "write it like home.example.org:21300, 192.168.1.7:21300 or [fd00::7]:21300", "%q is not HOST:PORT", address)
	}
	return nil
}
