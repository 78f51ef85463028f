package exchange

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/peers/delta"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/wire"
)

// holders looks up where each content is. Only the catalog names a file to read, never the peer.
func (l *Link) holders(wants []wire.Want, anywhere bool) ([][]tree.Holder, error) {
	holders := make([][]tree.Holder, len(wants))
	err := l.replica.Catalog.View(func(tx *catalog.Tx) error {
		for i, want := range wants {
			if !anywhere {
				want.Size = 0
			}
			holders[i] = tree.Holders(tx, item.Path(want.Path), want.Hash, want.Size)
		}
		return nil
	})
	return holders, err
}

func (l *Link) sendContents(ctx context.Context, t *talk, wants []wire.Want) error {
	holders, err := l.holders(wants, true)
	if err != nil {
		return err
	}
	cursor := l.replica.Tree.Cursor()
	defer cursor.Close()
	s := sender{talk: t, frame: make([]byte, 1, 4<<10), sent: func(int64, int64) {}}
	if m := l.sending.Load(); m != nil {
		s.sent = m.Add
	}
	for i, want := range wants {
		file, stat, err := l.replica.Tree.OpenContent(cursor, holders[i], want.Hash)
		if err != nil {
			err = s.missing()
		} else {
			err = s.send(file, stat, want)
			file.Close()
		}
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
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

func (s *sender) send(file *disk.Handle, stat disk.Stat, want wire.Want) error {
	if stat.Size != want.Size && want.Size != wire.AnySize || want.Offset < 0 || want.Offset > stat.Size {
		return s.missing()
	}
	if size := 1 + int(min(stat.Size, tree.BlockBytes)); cap(s.frame) < size {
		s.frame = make([]byte, min(4*size, 1+tree.BlockBytes))
	}
	dataEnd := want.Offset
	if stat.Size <= tree.BlockBytes {
		dataEnd = stat.Size // too small to look for holes
	}
	for offset := want.Offset; ; {
		if offset == dataEnd && offset < stat.Size {
			var start int64
			if start, dataEnd = file.NextData(offset, stat.Size); start > offset {
				if err := s.talk.WriteFrame(binary.AppendUvarint([]byte{byte(wire.Hole)}, uint64(start-offset))); err != nil {
					return err
				}
				offset = start
			}
		}
		n := min(dataEnd-offset, tree.BlockBytes)
		frame := s.frame[:1+n]
		if read, _ := file.ReadAt(frame[1:], offset); int64(read) < n {
			return s.missing()
		}
		if offset += n; offset == stat.Size {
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

func (l *Link) sendDelta(ctx context.Context, t *talk, wants []wire.Want) error {
	if len(wants) != 1 {
		return errors.New("a delta is of one content")
	}
	holders, err := l.holders(wants, true)
	if err != nil {
		return err
	}
	cursor := l.replica.Tree.Cursor()
	defer cursor.Close()
	file, stat, err := l.replica.Tree.OpenContent(cursor, holders[0], wants[0].Hash)
	if err == nil {
		defer file.Close()
	}
	if err != nil || stat.Size != wants[0].Size {
		return cmp.Or(t.WriteFrame([]byte{byte(wire.Missing)}), t.Flush())
	}
	if err := cmp.Or(t.WriteFrame([]byte{byte(wire.End)}), t.Flush()); err != nil {
		return err
	}
	return delta.Send(t.Reader, t.Writer, interruptible{ctx, file}, stat.Size)
}

// prove vouches only for a file at the asker's own path: one elsewhere, or in history, can go without
// the asker's item changing.
func (l *Link) prove(ctx context.Context, t *talk, req wire.Request) error {
	holders, err := l.holders(req.Wants, false)
	if err != nil {
		return err
	}
	proof := wire.Proof{Hashes: make([][]byte, len(req.Wants))}
	for i, want := range req.Wants {
		// In this order, an eviction that has begun is either still listed or has removed the file.
		if !l.replica.Evicting.Has(item.Path(want.Path)) {
			proof.Hashes[i] = ProofOf(ctx, l.replica.Tree, holders[i], req.Challenge)
		}
	}
	return t.say(&proof)
}

// ProofOf returns the hash of challenge and a holder's bytes, or nil if none can be read.
func ProofOf(ctx context.Context, t *tree.Tree, holders []tree.Holder, challenge []byte) []byte {
	cursor := t.Cursor()
	defer cursor.Close()
	file, stat, err := t.OpenHolder(cursor, holders)
	if err != nil {
		return nil
	}
	defer file.Close()
	hash, err := tree.HashFile(ctx, file, stat.Size, challenge)
	if err != nil {
		return nil
	}
	return hash[:]
}
