package tree

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"time"

	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/storage/disk"
)

// clockTick is the longest time for which the clock that stamps files stands still.
const clockTick = 20 * time.Millisecond

// wholeLog has Open read all of a database's log.
const wholeLog = math.MaxUint32

// File is an open content: a file's bytes, or a database with the committed part of its log.
type File struct {
	io.ReaderAt
	// Stat has the size of the content, and the times of the later of its two files.
	Stat disk.Stat
	Mark sqlite.Mark

	main, wal         *disk.Handle
	mainStat, walStat disk.Stat
	log               *sqlite.Log
	opened            time.Time
}

// Plain returns the File for a handle whose bytes are the whole content. It takes the results of an open.
func Plain(main *disk.Handle, stat disk.Stat, err error) (*File, error) {
	if err != nil {
		return nil, err
	}
	return &File{ReaderAt: main, Stat: stat, main: main, mainStat: stat}, nil
}

// Open opens the file name of dir as it is now. It fails with reason.Journal for a database that is in
// the middle of a transaction.
func Open(dir *disk.Dir, name string) (*File, error) { return openUpTo(dir, name, wholeLog) }

func openUpTo(dir *disk.Dir, name string, frames uint32) (*File, error) {
	f, err := Plain(dir.OpenFile(name))
	if err == nil && sqlite.Fits(f.Stat.Size) {
		if err = f.attach(dir, name, frames); err != nil {
			f.Close()
		}
	}
	return f, err
}

// attach lays a database's log over it, if it has one.
func (f *File) attach(dir *disk.Dir, name string, frames uint32) (err error) {
	f.opened = time.Now()
	if sqlite.IsHot(head(dir, name+sqlite.Journal)) {
		return reason.Journal
	}
	if !isFile(dir, name+sqlite.WAL) || !IsLog(dir, name+sqlite.WAL) {
		return nil
	}
	if f.wal, f.walStat, err = dir.OpenFile(name + sqlite.WAL); Missing(err) {
		return reason.Changing
	} else if err != nil {
		return fmt.Errorf("its log: %w", err)
	}
	if f.log, err = sqlite.ReadLog(f.wal, f.walStat.Size, f.mainStat.Size, frames); err != nil {
		return cmp.Or(f.Disturbed(), err)
	}
	if f.Mark = f.log.Mark; f.Mark.Frames > 0 {
		f.ReaderAt, f.Stat.Size = f.log.Over(f.main), f.log.Size
		f.Stat.MTime, f.Stat.CTime = max(f.Stat.MTime, f.walStat.MTime), max(f.Stat.CTime, f.walStat.CTime)
	}
	return nil
}

// Disturbed returns reason.Changing if what has been read may be a mixture of two states. A log may
// grow meanwhile, so long as it has not started over, and no checkpoint has written to the database.
func (f *File) Disturbed() error {
	now, err := f.main.Stat()
	disturbed := err == nil && now != f.mainStat
	if f.wal != nil {
		now, _ := f.wal.Stat()
		// A checkpoint that was under way in the tick in which we began would move no time.
		hidden := now != f.walStat && f.opened.Sub(time.Unix(0, f.mainStat.CTime)).Abs() < clockTick
		disturbed = disturbed || hidden || f.Mark.Frames > 0 && sqlite.SaltOf(f.wal) != f.Mark.Salt
	}
	if disturbed {
		return reason.Changing
	}
	return nil
}

// Sight describes the file, with no hash.
func (f *File) Sight() Sight {
	return Sight{Content: item.Content{Kind: item.File}, Stat: f.Stat, Mark: f.Mark}
}

// NextData is that of disk.Handle.
func (f *File) NextData(offset, size int64) (start, end int64) {
	if f.Mark.Frames > 0 {
		return min(offset, size), size
	}
	return f.main.NextData(offset, size)
}

// CopyTo makes to hold the first size bytes of the content.
func (f *File) CopyTo(to *disk.Handle, size int64) error {
	if f.Mark.Frames == 0 {
		return to.CopyFrom(f.main, size)
	}
	return cmp.Or(to.CopyFrom(f.main, min(size, f.mainStat.Size)), f.log.WritePages(to), to.Truncate(size))
}

// Close lets go of the files.
func (f *File) Close() {
	if f.main.Close(); f.wal != nil {
		f.wal.Close()
	}
}
