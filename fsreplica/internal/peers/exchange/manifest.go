package exchange

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"math"

	"episync/fsreplica/internal/peers/delta"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/pack"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/unit"
	"episync/wire"
)

// Manifest implements install.Source.
func (l *Link) Manifest(ctx context.Context, path item.Path, identity item.Hash, basis []byte) ([]byte, error) {
	if l.version < wire.UnitsVersion {
		return nil, reason.Missing
	}
	t, err := l.ask(ctx, wire.Request{Op: wire.OpManifest, Wants: []wire.Want{{Path: string(path), Hash: identity, Size: wire.AnySize}}})
	if err != nil {
		return nil, err
	}
	defer t.end()
	frame, err := t.ReadFrame()
	if err != nil {
		return nil, l.failure(ctx, err)
	}
	var hash item.Hash
	header := pack.NewReader(frame)
	if wire.Segment(header.Uint(math.MaxUint8)) == wire.Missing {
		return nil, reason.Missing
	}
	size := header.Uint(math.MaxInt64)
	if header.Raw(hash[:]); header.End() != nil {
		return nil, l.fault(errSegment)
	}
	if size > unit.MaxManifestBytes {
		return nil, unit.ErrTooLarge
	}
	var manifest bytes.Buffer
	if err := delta.Receive(t.Reader, t.Writer, bytes.NewReader(basis), int64(len(basis)), int64(size), &manifest); err != nil {
		return nil, l.failure(ctx, err)
	}
	if item.HashOf(manifest.Bytes()) != hash {
		return nil, l.fault(errors.New("its manifest fails its hash"))
	}
	return manifest.Bytes(), nil
}

func (l *Link) sendManifest(t *talk, wants []wire.Want) error {
	if len(wants) != 1 {
		return errors.New("a manifest is of one unit")
	}
	manifest, err := l.replica.Contents.Manifest(item.Path(wants[0].Path), wants[0].Hash)
	if err != nil || manifest == nil {
		return cmp.Or(err, t.WriteFrame([]byte{byte(wire.Missing)}), t.Flush())
	}
	header, hash := pack.Writer{byte(wire.End)}, item.HashOf(manifest)
	header.Len(len(manifest))
	header.Raw(hash[:])
	if err := cmp.Or(t.WriteFrame(header), t.Flush()); err != nil {
		return err
	}
	return delta.Send(t.Reader, t.Writer, bytes.NewReader(manifest), int64(len(manifest)))
}
