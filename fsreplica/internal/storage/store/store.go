// Package store keeps, by hash, the contents that syncs displace.
package store

import (
	"errors"
	"io"
	"strconv"
	"sync/atomic"

	"github.com/zeebo/blake3"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/disk"
)

// Path is where the store is, from the folder's root.
const Path = item.MetaDir + "/store"

// Store is a directory of files named by their hashes. A name is a claim, not a proof: whoever
// reads a file checks it.
type Store struct {
	Dir     *disk.Dir
	Scratch *disk.Dir
	drafts  atomic.Uint64
}

// Has reports whether a file is stored under hash.
func (s *Store) Has(hash item.Hash) bool {
	stat, err := s.Dir.Stat(hash.String())
	return err == nil && stat.Kind == disk.File
}

// Open opens the file stored under hash.
func (s *Store) Open(hash item.Hash) (*disk.Handle, disk.Stat, error) {
	return s.Dir.OpenFile(hash.String())
}

// maxSpareBytes covers every file whose base is stored.
const maxSpareBytes = 4 << 20

// spareName is where a displaced file lies whose equal is stored. A program may still write to it.
func spareName(hash item.Hash) string { return hash.String() + ".spare" }

// asideName is where a stored file goes that no longer has its hash, when a sound one comes. It may
// hold a late write, which Refile has yet to see.
func asideName(hash item.Hash) string { return hash.String() + ".aside" }

// Take moves a file in, and reports whether it is the first under its hash. One that could still be
// written under another name is copied if there is room. A sound equal stays in its place, since a
// displaced file may have rotted, or be open for writing; the caller flushes that one.
func (s *Store) Take(from *disk.Dir, name string, hash item.Hash) (first bool, err error) {
	stat, statErr := from.Stat(name)
	if first = !s.Has(hash); !first && s.sound(hash) {
		if statErr == nil && !stat.Linked && stat.Size <= maxSpareBytes && from.Replace(name, s.Dir, spareName(hash)) == nil {
			return false, nil
		}
		return false, from.Remove(name)
	}
	if stat.Linked {
		if s.copyIn(from, name, hash) == nil {
			return first, nil
		}
	}
	if err = s.Place(from, name, hash); errors.Is(err, disk.ErrCrossDevice) {
		return false, s.copyIn(from, name, hash)
	}
	return first && err == nil, err
}

// Place moves a file in from the store's own disk, and overwrites none that a program may have open.
func (s *Store) Place(from *disk.Dir, name string, hash item.Hash) error {
	switch {
	case !s.Has(hash):
	case s.sound(hash):
		if err := disk.Flush(s.Dir, []string{hash.String()}, nil); err != nil {
			return err
		}
		return from.Remove(name)
	default:
		if err := s.Dir.Replace(hash.String(), s.Dir, asideName(hash)); err != nil {
			return err
		}
	}
	return from.Replace(name, s.Dir, hash.String())
}

// copyIn makes a file durable here before it goes from where it was.
func (s *Store) copyIn(from *disk.Dir, name string, hash item.Hash) error {
	src, stat, err := from.OpenFile(name)
	if err != nil {
		return err
	}
	err = s.write(hash, func(draft *disk.Handle) error {
		err := draft.CopyFrom(src, stat.Size)
		_ = draft.SetMTime(stat.MTime) // so that Refile sees no write
		return errors.Join(err, draft.Sync())
	})
	if err = errors.Join(err, src.Close(), s.Dir.Sync()); err != nil {
		return err
	}
	return from.Remove(name)
}

// sound reports whether the file stored under want has that content.
func (s *Store) sound(want item.Hash) bool {
	hash, err := hashOf(s.Dir, want.String())
	return err == nil && hash == want
}

func hashOf(dir *disk.Dir, name string) (item.Hash, error) {
	file, stat, err := dir.OpenFile(name)
	if err != nil {
		return item.Hash{}, err
	}
	defer file.Close()
	hasher := blake3.New()
	_, err = io.CopyBuffer(hasher, io.NewSectionReader(file, 0, stat.Size), make([]byte, min(stat.Size+1, 128<<10)))
	return item.Hash(hasher.Sum(nil)), err
}

// Put stores data. Unless it is to be durable, a power cut may leave it torn.
func (s *Store) Put(data []byte, durable bool) error {
	err := s.write(item.HashOf(data), func(draft *disk.Handle) error {
		if _, err := draft.WriteAt(data, 0); err != nil || !durable {
			return err
		}
		return draft.Sync()
	})
	if err != nil || !durable {
		return err
	}
	return s.Dir.Sync()
}

func (s *Store) write(hash item.Hash, fill func(*disk.Handle) error) error {
	name := "stored-" + strconv.FormatUint(s.drafts.Add(1), 10)
	draft, err := s.Scratch.Create(name, 0o600)
	if err != nil {
		return err
	}
	if err = errors.Join(fill(draft), draft.Close()); err == nil {
		err = s.Place(s.Scratch, name, hash)
	}
	if err != nil {
		_ = s.Scratch.Remove(name) // or else it goes when the replica is next opened
	}
	return err
}
