package exchange

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/peers/delta"
	"episync/fsreplica/internal/storage/disk"
	"episync/wire"
)

func (l *Link) sendContents(ctx context.Context, t *talk, req wire.Request) error {
	meter, end := l.beginUpload(req)
	defer end()
	var flow *event.Flow
	s := sender{talk: t, frame: make([]byte, 1, 4<<10), sent: func(files, bytes int64) { meter.Add(files, bytes); flow.Add(bytes) }}
	err := l.replica.Contents.Read(req.Wants, func(want wire.Want, file *local.File) error {
		flow = l.beginFlow(want, false)
		defer flow.End()
		return cmp.Or(s.send(file, want), ctx.Err())
	})
	if err != nil {
		return err
	}
	return t.Flush()
}

// sender writes contents as segments.
type sender struct {
	talk  *talk
	frame []byte
	sent  func(files, bytes int64)
}

func (s *sender) missing() error { return s.talk.WriteFrame([]byte{byte(wire.Missing)}) }

func (s *sender) send(file *local.File, want wire.Want) error {
	if file == nil {
		return s.missing()
	}
	size := file.Stat.Size
	if size != want.Size && want.Size != wire.AnySize || want.Offset < 0 || want.Offset > size {
		return s.missing()
	}
	if needed := 1 + int(min(size, disk.BlockBytes)); cap(s.frame) < needed {
		s.frame = make([]byte, min(4*needed, 1+disk.BlockBytes))
	}
	dataEnd := want.Offset
	if size <= disk.BlockBytes {
		dataEnd = size // too small to look for holes
	}
	for offset := want.Offset; ; {
		if offset == dataEnd && offset < size {
			var start int64
			if start, dataEnd = file.NextData(offset, size); start > offset {
				if err := s.talk.WriteFrame(binary.AppendUvarint([]byte{byte(wire.Hole)}, uint64(start-offset))); err != nil {
					return err
				}
				s.sent(0, start-offset)
				offset = start
			}
		}
		n := min(dataEnd-offset, disk.BlockBytes)
		frame := s.frame[:1+n]
		if read, _ := file.ReadAt(frame[1:], offset); int64(read) < n {
			return s.missing()
		}
		if offset += n; offset == size {
			frame[0] = byte(wire.End)
			s.sent(1, n)
			return s.talk.WriteFrame(frame)
		}
		frame[0] = byte(wire.Data)
		s.sent(0, n)
		if err := s.talk.WriteFrame(frame); err != nil {
			return err
		}
	}
}

func (l *Link) sendDelta(ctx context.Context, t *talk, req wire.Request) error {
	if len(req.Wants) != 1 {
		return errors.New("a delta is of one content")
	}
	meter, end := l.beginUpload(req)
	defer end()
	return l.replica.Contents.Read(req.Wants, func(want wire.Want, file *local.File) error {
		if file == nil || file.Stat.Size != want.Size {
			return cmp.Or(t.WriteFrame([]byte{byte(wire.Missing)}), t.Flush())
		}
		if err := cmp.Or(t.WriteFrame([]byte{byte(wire.End)}), t.Flush()); err != nil {
			return err
		}
		flow := l.beginFlow(want, false)
		defer flow.End()
		followed := &deltaReader{ReaderAt: file, size: want.Size, sent: func(files, bytes int64) { meter.Add(files, bytes); flow.Add(bytes) }}
		defer func() { meter.Add(1, want.Size-followed.told) }()
		return delta.Send(t.Reader, t.Writer, interruptible{ctx, followed}, want.Size)
	})
}

func (l *Link) prove(ctx context.Context, t *talk, req wire.Request) error {
	hashes, err := l.replica.Contents.Prove(ctx, req.Challenge, req.Wants)
	if err != nil {
		return err
	}
	return t.say(&wire.Proof{Hashes: hashes})
}
