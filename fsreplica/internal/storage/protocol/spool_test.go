package protocol

import (
	"bytes"
	"errors"
	"os"
	"strings"
	"testing"

	"episync/fsreplica/internal/rules/item"
	"episync/vv"
)

func bareEntry(path item.Path) item.Entry {
	return item.Entry{Path: path, Item: item.Item{IVV: vv.Vector{{Origin: 1, Seq: 1}}}}
}

func TestSpoolOverflowsIntoAFile(t *testing.T) {
	g, dir, paths := newGroup(t), t.TempDir(), numbered(2500)
	spool, long := NewSpool(dir), strings.Repeat("n", 1000)
	for _, path := range paths {
		g.must(spool.Add(bareEntry(path.Join(long))))
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 || len(spool.buffer) >= maxSpoolMemory {
		t.Errorf("%d files, and %d bytes in memory", len(files), len(spool.buffer))
	}
	for range 2 {
		read := 0
		for e, err := range spool.Entries() {
			if err != nil || e.Path.Dir() != paths[read] {
				t.Fatalf("entry %d is in %q: %v", read, e.Path.Dir(), err)
			}
			read++
		}
		if read != len(paths) {
			t.Errorf("read %d entries of %d", read, len(paths))
		}
	}
	spool.Close()
	if files, _ := os.ReadDir(dir); len(files) != 0 {
		t.Errorf("left %v", files)
	}
}

func FuzzFrames(f *testing.F) {
	two := appendFrame(appendFrame(nil, bareEntry("a").Append(nil)), bareEntry("b/c").Append(nil))
	for _, seed := range [][]byte{nil, two, two[:len(two)-1], two[:3], make([]byte, 16), bytes.Repeat([]byte{0xff}, 8)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		var again []byte
		torn := false
		for frame, err := range readFrames(bytes.NewReader(stream)) {
			if torn = err != nil; !torn {
				again = appendFrame(again, frame)
			}
		}
		if !bytes.HasPrefix(stream, again) || torn == (len(again) == len(stream)) {
			t.Fatalf("read %d bytes of %d, and torn is %t", len(again), len(stream), torn)
		}
		for _, err := range parseFrames(readFrames(bytes.NewReader(stream))) {
			if err != nil && !errors.Is(err, errTorn) {
				t.Fatalf("%v is not reported as damage", err)
			}
		}
	})
}
