package protocol

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/fxamacker/cbor/v2"

	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// journalName is the file that holds a tail too large for one transaction, from the moment that
// the pull counts as made until all of it is merged.
const journalName = "tail"

func (p Puller) journal() string { return filepath.Join(p.Dir, journalName) }

func (p Puller) writeJournal(pull Pull, spool *Spool) error {
	header, err := cbor.Marshal(pull)
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(spool.dir, "tail-")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = io.Copy(draft, io.MultiReader(bytes.NewReader(appendFrame(nil, header)), spool.reader()))
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return fmt.Errorf("spool the changes: %w", err)
	}
	if err := os.Rename(draft.Name(), p.journal()); err != nil {
		return err
	}
	dir, err := disk.OpenRoot(p.Dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}

// RollForward finishes a pull that was cut while it was being merged. It comes before anything else
// that the replica does. Merging an item twice is the same as merging it once.
func (p Puller) RollForward() error {
	file, err := os.Open(p.journal())
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	in := bufio.NewReaderSize(file, 64<<10)
	var pull Pull
	header, err := readFrame(in, nil)
	if err != nil || cbor.Unmarshal(header, &pull) != nil {
		err = errTorn
	} else {
		err = p.merge(pull, parseFrames(readFrames(in)))
	}
	file.Close()
	if errors.Is(err, errTorn) {
		// Part of the tail is merged and the rest is lost.
		return p.Catalog.View(func(*catalog.Tx) error { return fmt.Errorf("%w: %v", catalog.ErrDamaged, err) })
	}
	if err != nil && !errors.Is(err, ErrStale) {
		return err
	}
	return DiscardJournal(p.Dir)
}

// DiscardJournal removes the unfinished pull, if any, of the replica whose own directory is dir.
func DiscardJournal(dir string) error {
	if err := os.Remove(filepath.Join(dir, journalName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
