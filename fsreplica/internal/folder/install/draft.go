package install

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io/fs"
	"runtime"
	"slices"
	"syscall"

	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/folder/volume"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/storage/disk"
)

const (
	// From this size a download is kept, by hash, if it is cut.
	resumableBytes = 1 << 20
	writeBackBytes = 8 << 20
	minHoleBytes   = 4 << 10
)

var (
	errTooLong = errors.New("the peer sent more than the file's size")

	zeros [disk.BlockBytes]byte
)

// draft is a content being staged. A fault of the disk is kept for the end, so that the stream
// stays in step for the files that follow.
type draft struct {
	run     *run
	version item.Version
	// resumable is set if the file is kept by hash, where it outlasts a failure.
	resumable bool
	lane      int
	dir       *disk.Dir
	name      string
	file      *disk.Handle
	hasher    *disk.Hasher
	offset    int64
	written   int64 // the end of the last bytes that were written
	flushed   int64
	err       error
}

// resumable reports whether n is staged under its hash. Only one need at a time may use that name.
func (n *need) resumable() bool { return n.version.Size >= resumableBytes && !n.twin }

func (r *run) newDraft(n *need, lane int) *draft {
	return &draft{run: r, version: n.version, resumable: n.resumable(), lane: lane, hasher: disk.NewHasher()}
}

// resumeAt returns how much of a content an earlier download left.
func (r *run) resumeAt(n *need) int64 {
	if !n.resumable() {
		return 0
	}
	stat, _ := r.in.staging.Partial.Stat(n.version.Hash.String())
	if stat.Size > n.version.Size {
		return 0
	}
	return stat.Size
}

// open readies the file, keeping its first resume bytes.
func (d *draft) open(resume int64) {
	if !d.resumable {
		s := d.run.in.staging.NewSlot(d.lane)
		d.dir, d.name = s.Dir, s.Name
		d.file, d.err = d.dir.Create(d.name, d.version.Mode)
		return
	}
	d.dir, d.name = d.run.in.staging.Partial, d.version.Hash.String()
	if d.file, _, d.err = d.dir.Reopen(d.name); errors.Is(d.err, fs.ErrNotExist) {
		d.file, d.err = d.dir.Create(d.name, 0o600)
	}
	if d.offset, d.written, d.flushed = resume, resume, resume; d.err == nil {
		d.err = cmp.Or(d.file.Truncate(resume), d.hasher.Absorb(d.run.ctx, d.file, resume))
		d.run.meter.Add(0, resume)
	}
}

func (d *draft) Write(p []byte) (int, error) {
	if int64(len(p)) > d.version.Size-d.offset {
		return 0, errTooLong
	}
	d.hasher.Write(p)
	for block := range slices.Chunk(p, len(zeros)) {
		if d.err == nil && (len(block) < minHoleBytes || !bytes.Equal(block, zeros[:len(block)])) {
			_, d.err = d.file.WriteAt(block, d.offset)
			d.written = d.offset + int64(len(block))
		}
		d.offset += int64(len(block))
	}
	if d.err == nil && d.written-d.flushed >= writeBackBytes {
		d.file.StartFlush(d.flushed, d.written-d.flushed)
		d.flushed = d.written
	}
	d.run.meter.Add(0, int64(len(p)))
	return len(p), nil
}

func (d *draft) Skip(n int64) error {
	if n < 0 || n > d.version.Size-d.offset {
		return errTooLong
	}
	d.offset += n
	d.run.meter.Add(0, n)
	for ; n > 0; n -= disk.BlockBytes {
		d.hasher.Write(zeros[:min(n, disk.BlockBytes)])
		if err := d.run.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// copyFrom fills the draft from a file on this disk.
func (d *draft) copyFrom(ctx context.Context, src *tree.File) {
	if d.offset, d.written = d.version.Size, d.version.Size; d.err == nil {
		d.err = cmp.Or(src.CopyTo(d.file, d.version.Size), d.hasher.Absorb(ctx, d.file, d.version.Size))
	}
}

// seal checks the content and puts it in a slot, with its mode and mtime. On failure it is gone.
func (d *draft) seal() (s volume.Slot, err error) {
	defer d.hasher.Release()
	if d.file == nil {
		return s, d.err
	}
	v, err := d.version, d.err
	if err == nil && (d.offset != v.Size || d.hasher.Hash() != v.Hash) {
		err = reason.WrongContent
	}
	if err == nil && d.written < v.Size {
		err = d.file.Truncate(v.Size)
	}
	s = volume.Slot{Dir: d.dir, Lane: d.lane, Name: d.name}
	if err == nil {
		s.Stat, err = d.run.in.dress(d.file, v)
	}
	if err = cmp.Or(err, d.file.Close()); err == nil && d.resumable {
		moved := d.run.in.staging.NewSlot(d.lane)
		moved.Stat = s.Stat
		s, err = moved, d.dir.Move(d.name, moved.Dir, moved.Name)
	}
	if err != nil {
		_ = d.dir.Remove(d.name) // or else it goes with the other leftovers
		return volume.Slot{}, err
	}
	return s, nil
}

// dress gives a file a version's mtime and mode.
func (in *Installer) dress(file *disk.Handle, v item.Version) (disk.Stat, error) {
	if err := file.SetMTime(v.MTime); err != nil && !errors.Is(err, syscall.EINVAL) {
		return disk.Stat{}, err
	}
	stat, err := file.Stat()
	if err == nil && stat.Mode != v.Mode && in.Tree.Volumes.TraitsOf(stat).Modes {
		if runtime.GOOS == "windows" {
			err = file.Sync() // a read-only file cannot be flushed there
		}
		stat.Mode, err = v.Mode, cmp.Or(err, file.Chmod(v.Mode))
	}
	return stat, err
}

// abandon ends a draft that was cut short, keeping it if it can be resumed.
func (d *draft) abandon() {
	defer d.hasher.Release()
	if d.file == nil {
		return
	}
	if d.file.Close(); !d.resumable || d.err != nil && d.run.ctx.Err() == nil {
		_ = d.dir.Remove(d.name) // or else it goes with the other leftovers
	}
}
