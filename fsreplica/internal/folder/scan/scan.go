// Package scan finds what has changed in the working tree and turns it into updates.
//
// A scan makes updates of what is there, and only marks what is missing as gone. Deletions then
// puts all of that before the brake. The rules are in package reconcile: this one looks, asks and records.
package scan

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/rules/sqlite"
	"episync/fsreplica/internal/rules/unit"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
)

const (
	waveJobs      = 32   // directories open at once
	pieceNames    = 1024 // a larger directory is scanned in pieces
	batchFindings = 8192
	// A scan keeps the turn for this long, so that peers hear of both ends of a move together.
	minTurn = time.Second
)

// Watcher is told which directories matter.
type Watcher interface {
	Add(dir string)
	Drop(dir string)
	Watched(dir string) bool
	Renamed(ctx context.Context) []string
}

// Turn is the replica's turn, which a scan holds.
type Turn interface {
	// Wanted reports whether other work is waiting for it.
	Wanted() bool
	// GiveWay lets that work run, and returns with the turn held again.
	GiveWay() error
}

// Scanner scans one tree. Its caller holds the replica's turn.
type Scanner struct {
	Tree    *tree.Tree
	Watcher Watcher // may be nil
	// Loose would be units, and are synced file by file. Ruled have had an ignore file.
	Loose, Ruled Found
	// Confirmed is set while a person has said that all deletions are meant.
	Confirmed bool

	// What has been made since the last call of Deletions may be the other end of a move.
	since vv.Dot
	added int64
	// While nothing has been found since then and as many deletions are held, the brake has no work.
	calm bool
	held int64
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

// paths lists the targets, which lie in dir.
func (t targets) paths(dir item.Path) (paths []item.Path) {
	for name, below := range t {
		if below == nil {
			paths = append(paths, dir.Join(name))
		}
		paths = append(paths, below.paths(dir.Join(name))...)
	}
	return paths
}

// withDatabases adds to paths the databases whose logs they may be.
func withDatabases(paths []item.Path) []item.Path {
	paths = slices.Clip(paths)
	for _, path := range paths {
		if database, _ := sqlite.Split(path.Name()); database != "" {
			paths = append(paths, path.Sibling(database))
		}
	}
	return paths
}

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
	scanner *Scanner
	tree    *tree.Tree
	ctx     context.Context
	author  protocol.Author
	notify  event.Notify
	meter   *event.Meter
	result  Result
	// awaited lists the volumes that may hold installs which are not recorded yet.
	awaited []item.Path
	torn    map[item.Path][]byte
	units   unit.Rules
	// clock is the disk's time before any file was read; zero until one must be.
	clock    int64
	findings []finding
	entries  int // in the manifests of the findings
	// rotten belongs to commit, which fills it.
	rotten map[item.Hash]reconcile.Record
}

// Scan looks at paths and all below them, in an order that depends only on the tree.
func (s *Scanner) Scan(ctx context.Context, author protocol.Author, paths []item.Path, notify event.Notify) (Result, error) {
	return s.ScanSharing(ctx, author, paths, nil, notify)
}

// ScanSharing is Scan for one that may take long. Between batches it gives way to other work.
func (s *Scanner) ScanSharing(ctx context.Context, author protocol.Author, paths []item.Path, turn Turn, notify event.Notify) (Result, error) {
	r := &run{scanner: s, tree: s.Tree, ctx: ctx, author: author, notify: notify, meter: event.NewMeter("scanning", notify)}
	var err error
	if r.units, err = s.Tree.UnitRules(); err != nil {
		return Result{}, err
	}
	s.Loose.forget(paths)
	for stack := []*job{{rules: s.Tree.Settings().Rules(), only: narrow(withDatabases(paths))}}; ; {
		start := time.Now()
		stack, err = r.scanUntil(stack, func() bool { return turn != nil && time.Since(start) > minTurn && turn.Wanted() })
		if err == nil && len(stack) > 0 {
			err = turn.GiveWay()
		}
		if err != nil || len(stack) == 0 {
			return r.result, err
		}
	}
}

// scanUntil works through the stack of jobs, and returns what is left of it if it is asked to pause.
// All that it has found is committed by then, since a finding holds only within its turn.
func (r *run) scanUntil(stack []*job, pause func() bool) (left []*job, err error) {
	if err := r.tree.Catalog.View(func(tx *catalog.Tx) error { r.awaited, r.torn = tx.Awaited(), tx.Torn(); return nil }); err != nil {
		return nil, err
	}
	// A batch is committed while the next is found.
	committed := make(chan error, 1)
	committed <- nil
	for stop := false; !stop; {
		start := max(0, len(stack)-waveJobs)
		wave := slices.Clone(stack[start:])
		slices.Reverse(wave)
		if err := r.scanWave(wave); err != nil {
			<-committed
			return nil, err
		}
		stack = stack[:start]
		for _, j := range slices.Backward(wave) {
			slices.Reverse(j.next)
			stack = append(stack, j.next...)
		}
		// The pieces of a directory share one listing, which an install would make stale.
		stop = len(stack) == 0 || pause() && !slices.ContainsFunc(stack, func(j *job) bool { return j.listed })
		if len(r.findings)+r.entries >= batchFindings || stop {
			if err := <-committed; err != nil {
				return nil, err
			}
			go func(findings []finding) { committed <- r.commit(findings) }(r.findings)
			r.entries = 0
			r.findings = make([]finding, 0, min(len(stack), 1)*(batchFindings+batchFindings/4))
		}
	}
	return stack, <-committed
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
			if j.findings[i].kind == unreadEntry || j.findings[i].kind == unreadUnit {
				unread = append(unread, &j.findings[i])
			}
		}
	}
	if r.clock == 0 && slices.ContainsFunc(unread, func(f *finding) bool { return f.kind == unreadEntry }) {
		var err error
		if r.clock, err = disk.Now(r.tree.Scratch); err != nil {
			return fmt.Errorf("read the disk's clock: %w", err)
		}
	}
	parallel.For(len(unread), workers, func(_, i int) { r.read(unread[i]) })
	for _, j := range wave {
		r.findings = append(r.findings, j.findings...)
	}
	for _, f := range unread {
		if f.kind == seenUnit {
			r.entries += len(f.unit.Manifest)
		}
	}
	return r.ctx.Err()
}
