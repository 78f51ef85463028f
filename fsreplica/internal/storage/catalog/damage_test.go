package catalog

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/rules/item"
	"episync/vv"
)

var flips = flag.Int("flips", 150, "how many random bits to flip in a catalog")

// sound is a catalog's file, and the rows and history that it holds.
type sound struct {
	file     []byte
	contents string
}

func makeSound(t *testing.T) (s sound) {
	c := create(t)
	var used int64
	update(t, c, func(tx *Tx) {
		for i := range 150 {
			set(tx, Path(fmt.Sprintf("file-%03d", i)), version(item.File, 1, uint64(i+1), "text"))
		}
		tx.Remember(samplePasts[0])
	})
	// bbolt answers a damaged meta page with the commit before, so make that one show the same.
	update(t, c, func(tx *Tx) { tx.Meta().Published++ })
	update(t, c, func(tx *Tx) { used = tx.bolt.Size() })
	contents, err := readAll(c)
	must(t, errors.Join(err, c.Close()))
	file, err := os.ReadFile(filepath.Join(c.dir, fileName))
	must(t, err)
	return sound{file[:used], contents}
}

func readAll(c *Catalog) (string, error) {
	var all []byte
	err := c.View(func(tx *Tx) error {
		for row := range tx.Log(vv.Dot{Origin: 1}) {
			all = append(append(all, row.Path...), encodeRow(row)...)
		}
		for past := range tx.History() {
			all = append(all, encodePast(past)...)
		}
		return nil
	})
	return string(all), err
}

// noticed opens a spoiled copy. Either it reads as the sound one does, or it is set aside.
func (s sound) noticed(t *testing.T, dir, how string, spoiled []byte) bool {
	t.Helper()
	must(t, os.WriteFile(filepath.Join(dir, fileName), spoiled, 0o600))
	c, err := Open(dir)
	if err == nil {
		contents, readErr := readAll(c)
		err = errors.Join(readErr, c.Audit())
		must(t, c.Close())
		if err == nil && contents == s.contents {
			return false
		}
		if !errors.Is(err, ErrDamaged) {
			t.Fatalf("%s: it reads differently, with error %v", how, err)
		}
		<-c.Damaged()
		_, err = Open(dir)
	}
	aside, _ := os.ReadFile(filepath.Join(dir, setAsideName))
	if !errors.Is(err, fs.ErrNotExist) || !bytes.Equal(aside, spoiled) {
		t.Fatalf("%s: it was not set aside as it was: %v", how, err)
	}
	return true
}

func TestATruncatedCatalogIsSetAside(t *testing.T) {
	s, dir := makeSound(t), t.TempDir()
	for size := 0; size < len(s.file); size += os.Getpagesize() {
		for _, n := range []int{size, size + 100} {
			if !s.noticed(t, dir, fmt.Sprint("cut at ", n), s.file[:n]) {
				t.Errorf("%d of %d bytes pass for a catalog", n, len(s.file))
			}
		}
	}
	must(t, Create(dir, Meta{}))
	c, err := Open(dir)
	must(t, err)
	must(t, errors.Join(c.Audit(), c.Close()))
}

func TestAZeroedPageIsNeverBelieved(t *testing.T) {
	s, dir, page, noticed := makeSound(t), t.TempDir(), os.Getpagesize(), 0
	for start := 0; start < len(s.file); start += page {
		spoiled := slices.Clone(s.file)
		if clear(spoiled[start : start+page]); s.noticed(t, dir, fmt.Sprint("zeros at ", start), spoiled) {
			noticed++
		}
	}
	if noticed == 0 {
		t.Error("no page mattered")
	}
}

func TestAFlippedBitIsNeverBelieved(t *testing.T) {
	s, dir, random, noticed := makeSound(t), t.TempDir(), rand.New(rand.NewPCG(1, 1)), 0
	flip := func(at, bit int) {
		spoiled := slices.Clone(s.file)
		if spoiled[at] ^= 1 << bit; s.noticed(t, dir, fmt.Sprintf("bit %d of byte %d", bit, at), spoiled) {
			noticed++
		}
	}
	for range *flips {
		flip(random.IntN(len(s.file)), random.IntN(8))
		// The start of a page says where everything else is.
		flip(random.IntN(len(s.file)/os.Getpagesize())*os.Getpagesize()+random.IntN(64), random.IntN(8))
	}
	if noticed == 0 {
		t.Error("no bit mattered")
	}
}

func TestAuditFindsWhatDisagreesWithTheRows(t *testing.T) {
	logKey := func(seq uint64) []byte { return append(logPrefix(vv.Dot{Origin: 1, Seq: seq}), Key("a")...) }
	for name, spoil := range map[string]func(*Tx){
		"a missing log record": func(tx *Tx) { tx.delete(logBucket, logKey(1)) },
		"a stray log record":   func(tx *Tx) { tx.put(logBucket, logKey(2), nil) },
		"a missing row":        func(tx *Tx) { tx.delete(rowBucket, []byte(Key("a"))) },
		"a wrong count":        func(tx *Tx) { tx.Meta().Counts.Files++ },
		"a wrong checksum":     func(tx *Tx) { tx.Meta().Checksum[0]++ },
		"torn history":         func(tx *Tx) { tx.put(historyBucket, []byte("k"), []byte("torn record")) },
		"torn intents":         func(tx *Tx) { tx.put(stateBucket, intentsKey(""), []byte("torn record")) },
	} {
		c := create(t)
		update(t, c, func(tx *Tx) { fill(tx, "a"); spoil(tx) })
		if err := c.Audit(); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestALogRecordWithoutItsRowIsDamage(t *testing.T) {
	c := create(t)
	update(t, c, func(tx *Tx) { fill(tx, "a"); tx.delete(rowBucket, []byte(Key("a"))) })
	if _, err := readAll(c); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

func TestAKeyOfImpossibleLengthIsNotCopied(t *testing.T) {
	s, dir := makeSound(t), t.TempDir()
	// A leaf has a header of 16 bytes, and its first element then gives flags, a place and a key's length.
	const flagsAt, keyLengthAt = 8, 24
	for start := 0; start < len(s.file); start += os.Getpagesize() {
		if s.file[start+flagsAt] != leafPage {
			continue
		}
		spoiled := slices.Clone(s.file)
		spoiled[start+keyLengthAt+3] ^= 1 << 4
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s.noticed(t, dir, fmt.Sprint("a long key at ", start), spoiled)
		if runtime.ReadMemStats(&after); after.TotalAlloc-before.TotalAlloc > 1<<27 {
			t.Fatalf("the page at %d cost %d bytes", start, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func TestSmallBucketsAreCheckedOnOpening(t *testing.T) {
	c := create(t)
	// Together these fill more than one page, and each is still small.
	update(t, c, func(tx *Tx) {
		for b := rowBucket; b <= hashBucket; b++ {
			tx.put(b, []byte("small bucket"), make([]byte, os.Getpagesize()/5))
		}
	})
	must(t, c.Close())
	c, err := Open(c.dir)
	must(t, err)
	must(t, c.Close())

	path := filepath.Join(c.dir, fileName)
	file, err := os.ReadFile(path)
	must(t, err)
	// The key follows its element, in which the offset of the key is the second number.
	native.PutUint32(file[bytes.LastIndex(file, []byte("small bucket"))-headerBytes+4:], 1<<20)
	must(t, os.WriteFile(path, file, 0o600))
	if _, err := Open(c.dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestABranchThatLeadsAstrayIsNotFollowed(t *testing.T) {
	s, dir, noticed := makeSound(t), t.TempDir(), 0
	for start := 0; start < len(s.file); start += os.Getpagesize() {
		if native.Uint16(s.file[start+8:]) != branchPage {
			continue
		}
		for child := range len(s.file) / os.Getpagesize() {
			// A branch's element ends with the id of its child.
			spoiled := slices.Clone(s.file)
			native.PutUint64(spoiled[start+2*headerBytes+8:], uint64(child))
			if s.noticed(t, dir, fmt.Sprint("from ", start, " to page ", child), spoiled) {
				noticed++
			}
		}
	}
	if noticed == 0 {
		t.Error("no branch mattered")
	}
}

func TestANewerFormatIsRefusedAndLeftAlone(t *testing.T) {
	c := create(t)
	update(t, c, func(tx *Tx) {
		tx.put(stateBucket, formatKey, seal(formatKey, []byte{Format + 1}))
		tx.put(stateBucket, metaKey, []byte("laid out in some new way"))
	})
	must(t, c.Close())
	before, err := os.ReadFile(filepath.Join(c.dir, fileName))
	must(t, err)
	_, err = Open(c.dir)
	if p, ok := errors.AsType[*problem.Error](err); !ok || !strings.Contains(p.Message, fmt.Sprintf("has format %d,", Format+1)) {
		t.Errorf("got %v", err)
	}
	after, _ := os.ReadFile(filepath.Join(c.dir, fileName))
	if files, _ := os.ReadDir(c.dir); len(files) != 1 || !bytes.Equal(before, after) {
		t.Errorf("the directory was changed, and holds %v", files)
	}
}

func TestABugOfOursIsNotDamage(t *testing.T) {
	c := create(t)
	defer func() {
		if _, err := os.Stat(filepath.Join(c.dir, condemnedName)); recover() == nil || err == nil {
			t.Error("the panic was taken for damage")
		}
		update(t, c, func(tx *Tx) { wantPaths(t, "afterwards", tx.Rows()) })
	}()
	update(t, c, func(tx *Tx) {
		fill(tx, "a")
		for row := range tx.Rows() {
			_ = row.Item.Versions[1]
		}
	})
}

func TestOurCodeIsKnownWhateverTheModuleIsCalled(t *testing.T) {
	caller, _, _, _ := runtime.Caller(0)
	if name := runtime.FuncForPC(caller).Name(); !strings.HasPrefix(name, ourCode+"/") || strings.HasPrefix("go.etcd.io/bbolt", ourCode) {
		t.Errorf("%s is not told from bbolt by %q", name, ourCode)
	}
}
