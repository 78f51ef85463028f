// Package scan finds what has changed in the working tree and turns it into updates.
//
// A scan makes updates of what is there, and only marks what is missing as Gone. Deletions then
// decides, with all of that in view, what becomes a deletion and what the brake holds.
package scan

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"episync/fsreplica/internal/base/api"
	"episync/fsreplica/internal/base/meter"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

const (
	waveJobs      = 32   // directories open at once
	pieceNames    = 1024 // a larger directory is scanned in pieces
	batchFindings = 8192
)

// Watcher is told which directories matter.
type Watcher interface {
	Add(dir string)
	Drop(dir string)
	Watched(dir string) bool
}

// Scanner scans one tree. Its caller holds the replica's turn.
type Scanner struct {
	Tree    *tree.Tree
	Watcher Watcher // may be nil

	// What has been made since the last call of Deletions may be the other end of a move.
	since vv.Dot
	added int64
}

// Result is what a scan has to say beyond its updates.
type Result struct {
	// Withheld is set if new entries were left alone until their ignore file arrives.
	Withheld bool
	// Linked is set if a file has changed that has other names, which no watcher reports.
	Linked bool
	// Retired lists the files of a joining folder that the group has deleted.
	Retired []item.Path
}

// targets narrows a scan to some entries of a directory. Nil is everything.
type targets map[string]targets

func narrow(paths []item.Path) targets {
	root := targets{}
	for _, path := range paths {
		if tree.HoldsRules(path) {
			path = path.Dir()
		}
		if path == item.Root {
			return nil
		}
		level, names := root, strings.Split(string(path), "/")
		for i, name := range names {
			next, listed := level[name]
			if listed && next == nil {
				break
			}
			if i == len(names)-1 {
				level[name] = nil
			} else if !listed {
				level[name] = targets{}
			}
			level = level[name]
		}
	}
	return root
}

// run is one scan.
type run struct {
	*Scanner
	ctx    context.Context
	author protocol.Author
	notify api.Notify
	meter  *meter.Meter
	result Result
	// awaited lists the mount points whose disks may hold installs that are not recorded yet.
	awaited []item.Path
	// clock is the disk's time before any file was read; zero until one must be.
	clock    int64
	findings []finding
	// damaged has the records of rotten files, by their Rot. It belongs to commit, which fills it.
	damaged map[item.Hash]catalog.Record
}

// Scan looks at paths and all below them, in an order that depends only on the tree.
func (s *Scanner) Scan(ctx context.Context, author protocol.Author, paths []item.Path, notify api.Notify) (Result, error) {
	r := &run{Scanner: s, ctx: ctx, author: author, notify: notify, meter: meter.New("scanning", notify)}
	if err := s.Tree.Catalog.View(func(tx *catalog.Tx) error { r.awaited = tx.Awaited(); return nil }); err != nil {
		return r.result, err
	}
	stack := []*job{{rules: s.Tree.Settings().Rules(), only: narrow(paths)}}
	// A batch is committed while the next is found.
	committed := make(chan error, 1)
	committed <- nil
	for len(stack) > 0 {
		start := max(0, len(stack)-waveJobs)
		wave := slices.Clone(stack[start:])
		slices.Reverse(wave)
		if err := r.scanWave(wave); err != nil {
			<-committed
			return r.result, err
		}
		stack = stack[:start]
		for _, j := range slices.Backward(wave) {
			slices.Reverse(j.next)
			stack = append(stack, j.next...)
		}
		if len(r.findings) >= batchFindings || len(stack) == 0 {
			if err := <-committed; err != nil {
				return r.result, err
			}
			go func(findings []finding) { committed <- r.commit(findings) }(r.findings)
			r.findings = make([]finding, 0, min(len(stack), 1)*(batchFindings+batchFindings/4))
		}
	}
	err := <-committed
	return r.result, err
}

func (r *run) scanWave(wave []*job) error {
	workers := runtime.GOMAXPROCS(0)
	defer func() {
		for _, j := range wave {
			j.close()
		}
	}()
	parallel.For(len(wave), workers, func(_, i int) { wave[i].err = r.survey(wave[i]) })
	var unread []*finding
	for _, j := range wave {
		if j.err != nil {
			return j.err
		}
		r.result.Withheld = r.result.Withheld || j.withheld
		for i := range j.findings {
			if j.findings[i].kind == unreadEntry {
				unread = append(unread, &j.findings[i])
			}
		}
	}
	if len(unread) > 0 && r.clock == 0 {
		var err error
		if r.clock, err = disk.Now(r.Tree.Scratch); err != nil {
			return fmt.Errorf("read the disk's clock: %w", err)
		}
	}
	parallel.For(len(unread), workers, func(_, i int) { r.read(unread[i]) })
	for _, j := range wave {
		r.findings = append(r.findings, j.findings...)
	}
	return r.ctx.Err()
}
