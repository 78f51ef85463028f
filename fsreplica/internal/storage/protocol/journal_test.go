package protocol

import (
	"errors"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/wire"
)

var errStopped = errors.New("stopped")

// stopAt makes the step with this number fail, counting from zero.
func (r *replica) stopAt(step int) {
	r.Trace = func(string) error {
		if step--; step == -1 {
			return errStopped
		}
		return nil
	}
}

// apart returns a puller that lacks edits and deletions spread over several batches, and the folder
// that it must end with. If full, the source has dropped the certificates.
func apart(t *testing.T, full bool) (puller, source *replica, want folder) {
	smallBatches(t, 3)
	g, paths := newGroup(t), numbered(24)
	puller, source = g.add("puller"), g.add("source")
	source.write("old", paths...)
	puller.pull(source)
	// Runs longer than a batch go from the start, the middle and the end.
	source.remove(slices.Concat(paths[:4], paths[7:15], paths[20:])...)
	source.write("new", slices.Concat(paths[4:7], paths[15:19])...)
	puller.write("mine", paths[8], "a", "z/z")
	if g.must(Publish(source.Catalog)); full {
		g.wait(2 * time.Hour)
		source.sweep()
	}
	want = source.folder()
	want[paths[8]], want["a"], want["z/z"] = "mine", "mine", "mine"
	return puller, source, want
}

func TestAPullIsAtomicWhereverItStops(t *testing.T) {
	for name, full := range map[string]bool{"tail": false, "full comparison": true} {
		t.Run(name, func(t *testing.T) {
			for step := 0; ; step++ {
				puller, source, want := apart(t, full)
				before, dbvv := puller.folder(), puller.meta().DBVV
				_, pull, spool := puller.ask(source)
				puller.stopAt(step)
				err := puller.Merge(pull, spool)
				if pull.Full != full || err != nil && err != errStopped || err == nil && step < 5 {
					t.Fatalf("step %d: full is %t, error %v", step, pull.Full, err)
				}
				if !puller.meta().DBVV.Equal(dbvv) {
					puller.want(want) // the DBVV moves last
				}
				puller.restart()
				puller.must(puller.RollForward())
				if _, err := os.Stat(puller.journal()); !errors.Is(err, fs.ErrNotExist) {
					t.Errorf("step %d: the journal is left: %v", step, err)
				}
				if step == 0 {
					puller.want(before)
					puller.pull(source)
				}
				puller.want(want)
				puller.wantPull(source, wire.InStep)
				if got := puller.meta().Forgotten; !got.Equal(source.meta().Forgotten) {
					t.Errorf("step %d: the forgotten vector is %v", step, got)
				}
				if err == nil {
					settle(puller, source, want)
					return
				}
			}
		})
	}
}

func TestADamagedJournalCondemnsTheCatalog(t *testing.T) {
	lastFrame := func(b []byte) (start int) {
		for frame := range readFrames(strings.NewReader(string(b))) {
			start = len(b) - frameHeaderBytes - len(frame)
		}
		return start
	}
	for name, spoil := range map[string]func([]byte) []byte{
		"empty":            func([]byte) []byte { return nil },
		"cut in a frame":   func(b []byte) []byte { return b[:len(b)-1] },
		"cut at a frame":   func(b []byte) []byte { return b[:lastFrame(b)] },
		"zeros at a frame": func(b []byte) []byte { clear(b[lastFrame(b):]); return b },
		"a flipped bit":    func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
	} {
		t.Run(name, func(t *testing.T) {
			puller, source, _ := apart(t, true)
			dbvv := puller.meta().DBVV
			_, pull, spool := puller.ask(source)
			puller.stopAt(1)
			stop := puller.Merge(pull, spool)
			journal, err := os.ReadFile(puller.journal())
			if stop != errStopped || err != nil {
				t.Fatal(stop, err)
			}
			puller.must(os.WriteFile(puller.journal(), spoil(journal), 0o600))
			if err := puller.RollForward(); !errors.Is(err, catalog.ErrDamaged) || !puller.meta().DBVV.Equal(dbvv) {
				t.Fatalf("got %v and the DBVV %v", err, puller.meta().DBVV)
			}
			puller.must(puller.Catalog.Close())
			if _, err := catalog.Open(puller.Dir); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("the catalog was not set aside: %v", err)
			}
		})
	}
}

func TestAllItemsMustComeInOrder(t *testing.T) {
	puller, source, _ := apart(t, true)
	before := puller.folder()
	_, pull, spool := puller.ask(source)
	var entries []item.Entry
	for e, err := range spool.Entries() {
		puller.must(err)
		entries = append(entries, e)
	}
	reversed := puller.spool()
	for _, e := range slices.Backward(entries) {
		puller.must(reversed.Add(e))
	}
	for _, err := range []error{puller.Merge(pull, reversed), puller.Repair(puller.state(), reversed)} {
		if err != errUnsorted {
			t.Errorf("got %v", err)
		}
	}
	puller.want(before)
}

func TestATailIsStaleOnceAnOriginCloses(t *testing.T) {
	for _, full := range []bool{false, true} {
		puller, source, want := apart(t, full)
		before := puller.folder()
		_, pull, spool := puller.ask(source)
		puller.update(func(tx *catalog.Tx) { CloseOrigin(tx, puller.Author) })
		if err := puller.Merge(pull, spool); !errors.Is(err, ErrStale) {
			t.Errorf("got %v", err)
		}
		puller.must(puller.RollForward())
		puller.want(before)
		settle(puller, source, want)
	}
}
