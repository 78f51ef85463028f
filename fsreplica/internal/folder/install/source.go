package install

import (
	"context"
	"io"

	"episync/fsreplica/internal/rules/item"
	"episync/wire"
)

// Source gives contents by hash. It is safe for concurrent use.
type Source interface {
	// Contents asks for several contents at once.
	Contents(ctx context.Context, wants []wire.Want) (Contents, error)
	// Delta writes one content to sink, taking what it can from basis.
	Delta(ctx context.Context, want wire.Want, basis io.ReaderAt, basisSize int64, sink io.Writer) error
	// Manifest returns one for the unit at path with this identity, taking what it can from basis.
	Manifest(ctx context.Context, path item.Path, identity item.Hash, basis []byte) ([]byte, error)
}

// Contents delivers the wanted contents in order. It stays usable after reason.Missing.
type Contents interface {
	Next(sink Sink) error
	Close()
}

// Sink takes a content's bytes. It fails only if it is given more than was wanted.
type Sink interface {
	io.Writer
	// Skip stands for n zero bytes.
	Skip(n int64) error
}
