package exchange

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"

	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/peers/delta"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/textmerge"
	"episync/wire"
)

var errSegment = errors.New("a frame of content is malformed")

// Contents implements install.Source.
func (l *Link) Contents(ctx context.Context, wants []wire.Want) (install.Contents, error) {
	t, err := l.ask(ctx, wire.Request{Op: wire.OpContents, Wants: wants, Left: l.left()})
	if err != nil {
		return nil, err
	}
	return &contents{ctx, l, t, wants}, nil
}

type contents struct {
	ctx   context.Context
	link  *Link
	talk  *talk
	wants []wire.Want // those still to come
}

func (c *contents) Close() { c.talk.end() }

func (c *contents) Next(sink install.Sink) error {
	if flow := c.link.beginFlow(c.wants[0], true); flow != nil {
		defer flow.End()
		sink = flowingSink{sink, flow}
	}
	c.wants = c.wants[1:]
	for {
		frame, err := c.talk.ReadFrame()
		if err != nil {
			return c.link.failure(c.ctx, err)
		}
		// Only the last frame may be empty, so a content cannot go on for ever.
		if len(frame) == 0 {
			return c.link.fault(errSegment)
		}
		switch segment, rest := wire.Segment(frame[0]), frame[1:]; {
		case segment == wire.Missing:
			return reason.Missing
		case segment == wire.End || segment == wire.Data && len(rest) > 0:
			if _, err = sink.Write(rest); err == nil && segment == wire.End {
				return nil
			}
		case segment == wire.Hole:
			err = errSegment
			if count, size := binary.Uvarint(rest); size > 0 && 0 < count && count <= math.MaxInt64 {
				err = sink.Skip(int64(count))
			}
		default:
			err = errSegment
		}
		if err != nil {
			return c.link.failure(c.ctx, err)
		}
	}
}

// Text asks for a content of unknown size that is small enough to merge.
func (l *Link) Text(ctx context.Context, path item.Path, hash item.Hash) ([]byte, error) {
	contents, err := l.Contents(ctx, []wire.Want{{Path: string(path), Hash: hash, Size: wire.AnySize}})
	if err != nil {
		return nil, err
	}
	defer contents.Close()
	var t text
	if err = contents.Next(&t); err == nil && item.HashOf(t) != hash {
		err = reason.Missing
	}
	return t, err
}

type text []byte

func (t *text) Skip(int64) error { return textmerge.ErrBinary }

func (t *text) Write(p []byte) (int, error) {
	if len(*t)+len(p) > textmerge.MaxBytes {
		return 0, textmerge.ErrTooLarge
	}
	*t = append(*t, p...)
	return len(p), nil
}

// Delta implements install.Source.
func (l *Link) Delta(ctx context.Context, want wire.Want, basis io.ReaderAt, basisSize int64, sink io.Writer) error {
	t, err := l.ask(ctx, wire.Request{Op: wire.OpDelta, Wants: []wire.Want{want}, Left: l.left()})
	if err != nil {
		return err
	}
	defer t.end()
	frame, err := t.ReadFrame()
	if err == nil && (len(frame) != 1 || wire.Segment(frame[0]) != wire.End) {
		return reason.Missing
	}
	if err == nil {
		flow := l.beginFlow(want, true)
		defer flow.End()
		err = delta.Receive(t.Reader, t.Writer, interruptible{ctx, basis}, basisSize, want.Size, flowingWriter{sink, flow})
	}
	return l.failure(ctx, err)
}

// interruptible is a file that stops being read when ctx ends.
type interruptible struct {
	ctx  context.Context
	file io.ReaderAt
}

func (i interruptible) ReadAt(p []byte, offset int64) (int, error) {
	if err := i.ctx.Err(); err != nil {
		return 0, err
	}
	return i.file.ReadAt(p, offset)
}

// Prove asks for the hash of challenge and each content. A content that the peer does not safely
// store has an empty one.
func (l *Link) Prove(ctx context.Context, challenge []byte, wants []wire.Want) ([][]byte, error) {
	var proof wire.Proof
	if err := l.call(ctx, wire.Request{Op: wire.OpProve, Challenge: challenge, Wants: wants}, &proof); err != nil {
		return nil, err
	}
	if len(proof.Hashes) != len(wants) {
		return nil, l.fault(errors.New("its proof has the wrong length"))
	}
	return proof.Hashes, nil
}
