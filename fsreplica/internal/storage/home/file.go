package home

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/fxamacker/cbor/v2"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

const checksumBytes = 8

var (
	encoding, _ = cbor.CoreDetEncOptions().EncMode()
	// Paths are bytes.
	decoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid, MaxArrayElements: 1 << 30, MaxMapPairs: 1 << 30}.DecMode()

	errDamaged = errors.New("it is damaged")
)

// File is a value kept in a file of CBOR, followed by the start of its hash. A file that is missing
// or damaged holds the zero value. It is safe for concurrent use.
type File[T any] struct {
	path    string
	durable bool

	mu     sync.Mutex
	loaded bool
	value  T
	stored []byte
}

// NewFile names a file in h. Unless it is durable, a power cut may take it back or empty it.
func NewFile[T any](h Home, name string, durable bool) *File[T] {
	return &File[T]{path: h.Path(name), durable: durable}
}

// Read shows the value to look, which keeps nothing that Change may alter.
func (f *File[T]) Read(look func(T)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.load()
	look(f.value)
}

// Jot alters the value, and leaves the writing to the next Change.
func (f *File[T]) Jot(change func(*T)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.load()
	change(&f.value)
}

// Change alters the value, and writes it if it is then different. If that fails, a durable value is
// as it was.
func (f *File[T]) Change(change func(*T)) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.load()
	change(&f.value)
	sealed, err := seal(f.value)
	if err != nil || bytes.Equal(sealed, f.stored) {
		return err
	}
	if err := Write(f.path, sealed, f.durable); err != nil {
		f.loaded = !f.durable
		return err
	}
	f.stored = sealed
	return nil
}

func (f *File[T]) load() {
	if !f.loaded {
		var err error
		if f.value, err = read[T](f.path); err == nil || errors.Is(err, fs.ErrNotExist) {
			f.stored, _ = seal(f.value)
		}
		f.loaded = true
	}
}

func seal[T any](value T) ([]byte, error) {
	encoded, err := encoding.Marshal(value)
	sum := item.HashOf(encoded)
	return append(encoded, sum[:checksumBytes]...), err
}

func read[T any](path string) (zero T, err error) {
	sealed, err := os.ReadFile(path)
	if err != nil {
		return zero, err
	}
	var value T
	encoded := sealed[:max(0, len(sealed)-checksumBytes)]
	if sum := item.HashOf(encoded); !bytes.Equal(sum[:checksumBytes], sealed[len(encoded):]) || decoding.Unmarshal(encoded, &value) != nil {
		return zero, errDamaged
	}
	return value, nil
}

// Write replaces the file at path with one that only its owner can read.
func Write(path string, data []byte, durable bool) error {
	draft, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = draft.Write(data); err == nil && durable {
		err = draft.Sync()
	}
	if err = cmp.Or(err, draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		os.Remove(draft.Name())
		return fmt.Errorf("save %s: %w", filepath.Base(path), err)
	}
	if !durable {
		return nil
	}
	return SyncDir(filepath.Dir(path))
}

// SyncDir makes a directory's entries durable.
func SyncDir(path string) error {
	dir, err := disk.OpenRoot(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return dir.Sync()
}
