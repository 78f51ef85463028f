package tree

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/zeebo/blake3"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
)

// BlockBytes is the unit in which contents are read and sent.
const BlockBytes = 128 << 10

// ErrChanging reports a file that changed while it was read.
var ErrChanging = errors.New("it is still being written")

// Sight is what was found at a path.
type Sight struct {
	item.Content // zero if the path is absent or special
	Stat         disk.Stat
	Target       string
}

// KindOf returns the kind of version that would describe an entry, or zero.
func KindOf(stat disk.Stat) item.Kind {
	return [...]item.Kind{disk.File: item.File, disk.Directory: item.Directory, disk.Link: item.Link, disk.Special: 0}[stat.Kind]
}

// Recordable returns the part of stat that a record keeps.
func Recordable(stat disk.Stat) catalog.Stat {
	if stat.Kind == disk.Directory {
		return catalog.Stat{Mode: stat.Mode}
	}
	return catalog.Stat{Size: stat.Size, MTime: stat.MTime, CTime: stat.CTime, Inode: stat.Inode, Mode: stat.Mode}
}

// Unchanged reports whether stat shows no change since the record was made. A racy record needs
// more proof.
func (t *Tree) Unchanged(record catalog.Record, stat disk.Stat) bool {
	was, now, traits := record.Stat, Recordable(stat), t.TraitsOf(stat)
	if !traits.StableInodes {
		was.Inode, was.CTime = now.Inode, now.CTime
	}
	if !traits.Modes {
		was.Mode = now.Mode
	}
	return record.Kind == KindOf(stat) && was == now
}

// Racy reports whether an entry could be written again without changing its stat, given the disk's
// clock from before it was read.
func (t *Tree) Racy(stat disk.Stat, clock int64) bool {
	if t.TraitsOf(stat).StableInodes {
		return stat.CTime >= clock
	}
	const fatTick, day = 2e9, 86400e9
	return clock-fatTick <= stat.MTime && stat.MTime < clock+day
}

// SameFile reports whether two stats show one file with one content. A rename moves the ctime, so
// that is left out.
func (t *Tree) SameFile(a, b disk.Stat) bool {
	return a.Kind == b.Kind && a.Size == b.Size && a.MTime == b.MTime && (a.Inode == b.Inode || !t.TraitsOf(a).StableInodes)
}

// Look reads the entry name of dir.
func Look(ctx context.Context, dir *disk.Dir, name string) (Sight, error) {
	stat, err := dir.Stat(name)
	if err != nil {
		return Sight{}, err
	}
	return Read(ctx, dir, name, stat)
}

// Read is Look for an entry that stat has just described.
func Read(ctx context.Context, dir *disk.Dir, name string, stat disk.Stat) (Sight, error) {
	sight := Sight{Content: item.Content{Kind: KindOf(stat)}, Stat: stat}
	var err error
	switch stat.Kind {
	case disk.Link:
		sight.Target, err = dir.Readlink(name)
		sight.Hash = item.HashOf([]byte(sight.Target))
	case disk.File:
		var file *disk.Handle
		if file, sight.Stat, err = dir.OpenFile(name); err != nil {
			return Sight{}, err
		}
		defer file.Close()
		sight.Hash, err = HashFile(ctx, file, sight.Stat.Size, nil)
		if after, statErr := file.Stat(); statErr == nil && after != sight.Stat {
			err = ErrChanging
		}
	}
	return sight, err
}

// Hasher is a BLAKE3 state with a buffer, for reuse.
type Hasher struct {
	*blake3.Hasher
	Block []byte
}

var hashers = sync.Pool{New: func() any { return &Hasher{blake3.New(), make([]byte, BlockBytes)} }}

// NewHasher returns a fresh Hasher, which should be released.
func NewHasher() *Hasher {
	h := hashers.Get().(*Hasher)
	h.Reset()
	return h
}

// Release gives the Hasher back.
func (h *Hasher) Release() { hashers.Put(h) }

// Hash returns the hash of what was written.
func (h *Hasher) Hash() (hash item.Hash) {
	h.Sum(hash[:0])
	return hash
}

// Absorb hashes the first size bytes of file.
func (h *Hasher) Absorb(ctx context.Context, file io.ReaderAt, size int64) error {
	for offset := int64(0); offset < size; offset += BlockBytes {
		block := h.Block[:min(BlockBytes, size-offset)]
		if n, err := file.ReadAt(block, offset); n < len(block) {
			if err == io.EOF {
				return ErrChanging
			}
			return err
		}
		h.Write(block)
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// HashFile hashes prefix and then the first size bytes of file.
func HashFile(ctx context.Context, file io.ReaderAt, size int64, prefix []byte) (item.Hash, error) {
	h := NewHasher()
	defer h.Release()
	h.Write(prefix)
	err := h.Absorb(ctx, file, size)
	return h.Hash(), err
}
