package item

import (
	"flag"
	"os"
	"testing"
	"time"

	"episync/tombstone"
	"episync/vv"
)

func TestMain(m *testing.M) {
	// Defaults only: the command line is parsed later.
	flag.Set("rapid.seed", "1")
	flag.Set("rapid.checks", "400")
	os.Exit(m.Run())
}

var policy = tombstone.Policy{Active: time.Hour, Dormant: 10 * time.Hour}

func dot(origin vv.Origin, seq uint64) vv.Dot { return vv.Dot{Origin: origin, Seq: seq} }

func hash(text string) Hash { return HashOf([]byte(text)) }

func file(d vv.Dot, text string, stamp int64) Version {
	return Version{Dot: d, Content: Content{File, hash(text)}, Size: int64(len(text)), Mode: 0o644, Author: "ann", Stamp: stamp}
}

func directory(d vv.Dot, stamp int64) Version {
	return Version{Dot: d, Content: Content{Kind: Directory}, Mode: 0o755, Author: "ann", Stamp: stamp}
}

// pointer is a link or a value.
func pointer(d vv.Dot, kind Kind, target string) Version {
	return Version{Dot: d, Content: Content{kind, hash(target)}, Size: int64(len(target)), Target: target, Author: "ann"}
}

func deletion(d vv.Dot, of Version) Version {
	of.Dot, of.Was, of.Kind = d, of.Kind, Deletion
	return of
}

// holding returns the item with these versions and the least IVV.
func holding(versions ...Version) (it Item) {
	for _, v := range versions {
		it = Item{IVV: it.IVV.Join(vv.Vector{v.Dot}), Versions: sorted(append(it.Versions, v))}
	}
	return it
}

func dotsOf(versions []Version) (dots []vv.Dot) {
	for _, v := range versions {
		dots = append(dots, v.Dot)
	}
	return dots
}

func encoded(it Item) string { return string(Entry{Path: "p", Item: it}.Append(nil)) }
