//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"
)

// A step is one thing that a session measures. Steps run in this order.
type step int

const (
	firstSync step = iota
	peakHeap
	stateSize
	noChange
	oneChange
	renameDir
	insertBytes
	servedNoChange
	servedOneChange
	idleMemory
	fetchAlone
	fetchBehind
)

var steps = [...]struct {
	name string
	do   func(*session, context.Context) error
}{
	firstSync:       {"first sync", (*session).firstSync},
	peakHeap:        {"peak heap", (*session).peakHeap},
	stateSize:       {"state per file", (*session).stateSize},
	noChange:        {"no change", (*session).noChange},
	oneChange:       {"one change", (*session).oneChange},
	renameDir:       {"rename", (*session).renameDir},
	insertBytes:     {"insertion", (*session).insertBytes},
	servedNoChange:  {"no change beside serve", served((*session).noChange)},
	servedOneChange: {"one change beside serve", served((*session).oneChange)},
	idleMemory:      {"idle memory", served((*session).idleMemory)},
	fetchAlone:      {"fetch", (*session).fetch},
	fetchBehind:     {"fetch behind a backlog", (*session).fetchBehind},
}

func nothing() error { return nil }

func (s *session) firstSync(ctx context.Context) error {
	if err := s.driver.pair(ctx); err != nil {
		return err
	}
	if err := s.load.write(s.a.folder, s.scale); err != nil {
		return err
	}
	entries, err := s.survey()
	if err != nil {
		return err
	}
	// A tool rightly reads a file again that was written just before it looked.
	time.Sleep(2 * time.Second)
	return s.measureSync(ctx, nothing, arrival(s.b.folder, entries))
}

// collection matches a line of GODEBUG=gctrace=1, and takes the heap's size as marking ended.
var collection = regexp.MustCompile(`gc \d+ @.* \d+->(\d+)->\d+ MB`)

func (s *session) peakHeap(context.Context) error {
	peak := 4 // MiB, below which Go never collects
	for _, side := range s.both() {
		log, err := os.ReadFile(side.log)
		if err != nil {
			return err
		}
		for _, match := range collection.FindAllSubmatch(log, -1) {
			size, _ := strconv.Atoi(string(match[1]))
			peak = max(peak, size)
		}
	}
	s.record(memory, float64(peak<<20))
	return nil
}

func (s *session) stateSize(context.Context) error {
	var largest int64
	for _, side := range s.both() {
		dir := side.home
		if s.tool == episync {
			dir = filepath.Join(side.folder, ".episync")
		}
		entries, err := list(dir)
		if err != nil {
			return err
		}
		var total int64
		for _, e := range entries {
			total += e.size
		}
		largest = max(largest, total)
	}
	s.record(diskBytes, float64(largest)/float64(len(s.files)))
	return nil
}

func (s *session) noChange(ctx context.Context) error {
	return s.repeat(func() error { return s.measureSync(ctx, nothing, func() bool { return true }) })
}

func (s *session) oneChange(ctx context.Context) error {
	return s.repeat(func() error {
		path := s.anyFile()
		return s.measureSync(ctx,
			func() error { return s.edit(s.a, path) },
			func() bool { return compareFiles(s.a.folder, s.b.folder, path) == nil })
	})
}

func (s *session) renameDir(ctx context.Context) error {
	const from, to = "top0", "moved"
	entries, err := list(filepath.Join(s.a.folder, from))
	if err != nil {
		return err
	}
	moved := arrival(filepath.Join(s.b.folder, to), entries)
	err = s.measureSync(ctx,
		func() error { return os.Rename(filepath.Join(s.a.folder, from), filepath.Join(s.a.folder, to)) },
		func() bool {
			_, err := os.Lstat(filepath.Join(s.b.folder, from))
			return moved() && errors.Is(err, os.ErrNotExist)
		})
	if err == nil {
		_, err = s.survey()
	}
	return err
}

func (s *session) insertBytes(ctx context.Context) error {
	path, edited := filepath.Join(s.a.folder, bigFile), filepath.Join(s.dir, bigFile)
	old, err := os.Open(path)
	if err != nil {
		return err
	}
	size, inserted := s.load.scaled(s.scale).bytes, bytes.Repeat([]byte("0123456789"), 10)
	// The offset is on no block's boundary.
	err = writeFrom(edited, io.MultiReader(io.LimitReader(old, size/2+4321), bytes.NewReader(inserted), old))
	if err := errors.Join(err, old.Close()); err != nil {
		return err
	}
	return s.measureSync(ctx,
		func() error { return os.Rename(edited, path) },
		arrival(s.b.folder, []entry{{path: bigFile, size: size + int64(len(inserted))}}))
}

// served gives a step an episync daemon on side a too, one that has finished its first scan.
func served(do func(*session, context.Context) error) func(*session, context.Context) error {
	return func(s *session, ctx context.Context) error {
		if s.tool == episync && len(s.a.daemons) == 0 {
			if err := s.a.serve(ctx, "udp", s.episync.binary, "-C", s.a.folder, "serve"); err != nil {
				return err
			}
			if err := s.episync.sync(ctx, nil); err != nil {
				return err
			}
		}
		return do(s, ctx)
	}
}

func (s *session) idleMemory(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(s.rest):
	}
	s.record(memory, float64(max(s.a.resident(), s.b.resident())))
	return nil
}

// fetch edits single files on side b and fetches each, with no daemon on side a to sync behind
// its back. A sync at the end lets the trees be compared.
func (s *session) fetch(ctx context.Context) error {
	s.a.stop()
	err := s.repeat(func() error {
		path := s.anyFile()
		err := s.measure(ctx,
			func() error { return s.edit(s.b, path) },
			func() error { return s.a.call(ctx, s.episync.binary, "-C", s.a.folder, "fetch", "-q", path) })
		return errors.Join(err, compareFiles(s.a.folder, s.b.folder, path))
	})
	if err != nil {
		return err
	}
	return s.episync.sync(ctx, nil)
}

func (s *session) fetchBehind(ctx context.Context) error {
	s.a.stop()
	for _, path := range s.files {
		if err := s.edit(s.b, path); err != nil {
			return err
		}
	}
	// Its scan turns the edits into updates.
	if err := s.b.call(ctx, s.episync.binary, "-C", s.b.folder, "status"); err != nil {
		return err
	}
	return s.fetch(ctx)
}
