package disk

import (
	"context"
	"io"
	"sync"

	"github.com/zeebo/blake3"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
)

// BlockBytes is the unit in which contents are read and sent.
const BlockBytes = 128 << 10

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
				return reason.Changing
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
