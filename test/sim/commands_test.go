//go:build unix

package sim

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"episync/fsreplica"
)

// fault is what goes wrong during a command. The zero fault is nothing.
type fault struct {
	oneShot bool // the replica is not being served, so the command opens it

	cut      bool
	bytes    int  // that arrive before the cut
	greeting bool // its bytes count too

	victim   *machine
	steps    int    // the victim crashes at this step
	whenDown func() // what its user does before it is opened again
	during   func() // what its user does at that step, in place of the crash
}

// run runs a command on m while only peer can be reached, and restarts whoever crashed. It returns
// the command's error, and whether a fault struck.
func (w *world) run(m, peer *machine, f fault, command func(context.Context) error) (struck bool, err error) {
	if w.serve(peer); f.oneShot {
		m.stop()
	}
	if !f.cut {
		f.bytes = uncut
	}
	w.net.open(peer.address, f.bytes, f.greeting)
	ctx, cancel := context.WithCancel(w.ctx)
	defer cancel()
	m.locked(func() { m.interrupt = cancel })
	var raceFailure any
	if f.victim != nil {
		f.victim.locked(func() {
			if f.victim.fuse = f.steps; f.during == nil {
				return
			}
			// This runs on a goroutine of the replica's, where a failure would end the whole process.
			f.victim.race = func() {
				defer func() { raceFailure = recover() }()
				f.victim.raced = true
				f.during()
			}
		})
	}
	err = command(ctx)
	struck, unsettled := w.net.settle(w.ctx)
	if w.must(unsettled, w.ctx.Err()); struck {
		w.counts["cuts"]++
		w.logf("\tcut after %d bytes", f.bytes)
	}
	for _, party := range []*machine{m, peer} {
		var step string
		var rekeyed bool
		party.locked(func() {
			step, rekeyed = party.crashedAt, party.rekeyed
			party.fuse, party.crashedAt, party.rekeyed, party.interrupt, party.race = 0, "", false, nil, nil
		})
		if party == f.victim && raceFailure != nil {
			panic(raceFailure)
		}
		if step == "" && !rekeyed {
			continue
		}
		struck = true
		if party.stop(); rekeyed {
			w.counts["new keys"]++
			w.logf("\t%v takes a new key", party)
			party.renumbering, party.backup = true, nil
			clear(party.doomed)
		}
		if step != "" {
			w.crashed(party, step, f.whenDown)
		}
		w.boot(party)
	}
	if failure, ok := errors.AsType[*fsreplica.Error](err); ok && !struck {
		w.logf("\tfails: %s", strings.ReplaceAll(failure.Message, w.root, ""))
	}
	return struck, err
}

func (w *world) crashed(m *machine, step string, whenDown func()) {
	w.counts["crashes at "+step]++
	w.logf("\t%v crashes at %q", m, step)
	w.must(os.Rename(m.dir+".crashed", m.dir))
	if whenDown != nil {
		whenDown()
		w.closeNameless(m)
		// A gap that an intent may have left is never a deletion.
		clear(m.doomed)
	}
}

// direction says which way a sync goes.
type direction string

const (
	both direction = "syncs with"
	pull direction = "pulls from"
	push direction = "pushes to"
)

// sync reports whether the sync ran to its end.
func (w *world) sync(m *machine, way direction, peer *machine, f fault) (result fsreplica.SyncResult, whole bool) {
	if m.joining && way == push {
		way = both
	}
	w.logf("%v %s %v", m, way, peer)
	caught := w.meeting(m, peer, f.cut || f.victim != nil)
	// Nobody confirms the deletion of what is on a disk that is away, or may go at any moment.
	confirm := m.inner == nil || !m.away() && f.during == nil
	struck, err := w.run(m, peer, f, func(ctx context.Context) (err error) {
		result, err = m.replica.Sync(ctx, fsreplica.SyncOptions{Peers: []string{peer.address}, PullOnly: way == pull, PushOnly: way == push, ConfirmDeletes: confirm})
		return err
	})
	if !struck {
		w.must(err)
	}
	caught()
	w.observe(m, peer)
	// What a user did during the sync may have come after its last scan.
	ourScan, theirScan := !m.raced, !peer.raced
	m.raced, peer.raced = false, false
	if struck {
		return result, false
	}
	if result.Peers[0].FullComparison {
		w.counts["full comparisons"]++
	}
	m.joining, peer.joining = false, peer.joining && way == pull
	if ourScan && (confirm || result.HeldDeletes == 0) {
		w.scanned(m)
	}
	if theirScan && result.Peers[0].HeldDeletes == 0 {
		w.scanned(peer)
	}
	return result, true
}

// status scans and sweeps.
func (w *world) status(m *machine) fsreplica.Status {
	w.logf("%v scans and sweeps", m)
	status, err := m.replica.Status(w.ctx)
	w.must(err)
	if w.observe(m); status.HeldDeletes == 0 {
		w.scanned(m)
	}
	return status
}

// fetch may fail: the peer need not have the path.
func (w *world) fetch(m *machine, p string, peer *machine, f fault) {
	w.logf("%v fetches %s from %v", m, p, peer)
	w.meeting(m, peer, true)
	peer.fetchedFrom, m.fetched = true, append(m.fetched, p)
	m.undelete(p)
	w.tally("fetches")(w.run(m, peer, f, func(ctx context.Context) error {
		_, err := m.replica.Fetch(ctx, fsreplica.FetchOptions{Paths: []string{p}, From: peer.address})
		return err
	}))
	w.observe(m, peer)
}

// undelete notes that the user asked for what is missing at, under and above p to be put back.
func (l *ledger) undelete(p string) {
	for f := range l.doomed {
		if slices.ContainsFunc(owners(f.path), func(owner string) bool { return related(owner, p) }) {
			delete(l.doomed, f)
		}
	}
}

// tally counts the commands that worked.
func (w *world) tally(what string) func(bool, error) {
	return func(_ bool, err error) {
		if err == nil {
			w.counts[what]++
		}
	}
}

func (w *world) evict(m *machine, p string, peer *machine, f fault) {
	w.logf("%v evicts %s, asking %v", m, p, peer)
	var evicted fsreplica.Evicted
	_, _ = w.run(m, peer, f, func(ctx context.Context) (err error) {
		evicted, err = m.replica.Evict(ctx, []string{p})
		return err
	})
	w.counts["evictions"] += len(evicted.Paths)
	w.observe(m)
}

func (w *world) conflicts(m *machine) []fsreplica.Conflict {
	w.logf("%v lists its conflicts", m)
	conflicts, err := m.replica.Conflicts(w.ctx, false)
	w.must(err)
	w.observe(m)
	return conflicts
}

// resolve keeps the version with an id, or with none, merges.
func (w *world) resolve(m *machine, c fsreplica.Conflict, id string, peer *machine, f fault) {
	w.logf("%v resolves %s for %q, near %v", m, c.Path, id, peer)
	before := m.dbvv
	w.tally("resolutions")(w.run(m, peer, f, func(ctx context.Context) error {
		return m.replica.Resolve(ctx, fsreplica.ResolveOptions{Path: c.Path, Keep: id, Merge: id == ""})
	}))
	listed := func(f fact) bool {
		return f.path == c.Path && slices.ContainsFunc(c.Versions, func(v fsreplica.Version) bool { return v.ID == f.id() })
	}
	// A resolution that fails after its update is made still stands.
	if snapshot, err := m.replica.Inspect(w.ctx); err == nil && !snapshot.DBVV.Equal(before) {
		if id == "" {
			m.locked(func() { m.merged = append(m.merged, c.Path) })
		} else {
			w.release(listed)
			w.letGo(func(f fact) bool { return listed(f) && f.id() != id })
			w.deleted[c.Path] = w.deleted[c.Path] || id == "deleted"
			m.reissuing[c.Path] = true
			if id == "directory" {
				m.written[fact{path: c.Path, kind: directory}] = true
			}
		}
	}
	m.undelete(c.Path)
	w.observe(m)
}

// id is the name by which a user picks the fact from a conflict.
func (f fact) id() string {
	if f.kind == directory {
		return "directory"
	}
	return fmt.Sprintf("%x", f.hash[:4])
}

// letGo gives up the lines of the contents that match.
func (w *world) letGo(match func(fact) bool) {
	for _, v := range w.versions {
		if match(v.fact) {
			w.gone[v.fact] = true
			for _, l := range w.texts[v.hash].lines(v.path) {
				w.lines[l] = false
			}
		}
	}
}

// restore may fail: there need not be an earlier version.
func (w *world) restore(m *machine, p string, peer *machine, f fault) {
	w.logf("%v restores %s, near %v", m, p, peer)
	if d := w.disk(m); d[p].kind == file || d[p].kind == symlink {
		w.displaced(m, p, d[p], entry{kind: file})
		delete(m.doomed, d[p].at(p))
		// A conflict copy of the very content that is replaced goes with it.
		for other, e := range d {
			if slices.Contains(owners(other)[1:], p) && e.at(p) == d[p].at(p) {
				for _, l := range e.lines(other) {
					w.lines[l] = false
				}
			}
		}
	}
	m.undelete(p)
	for _, v := range w.versions {
		if within(v.path, p) {
			m.written[v.fact] = true
		}
	}
	history, _ := m.replica.History(w.ctx, p)
	w.serve(peer)
	theirs, _ := peer.replica.History(w.ctx, p)
	history = append(history, theirs...)
	w.tally("restores")(w.run(m, peer, f, func(ctx context.Context) error {
		_, err := m.replica.Restore(ctx, fsreplica.RestoreOptions{Paths: []string{p}, DeletedSince: 20 * time.Hour})
		return err
	}))
	// History also has versions that came and went within one move.
	snapshot, _ := m.replica.Inspect(w.ctx)
	for _, v := range snapshot.Versions {
		f := fact{v.Path, kind(v.Type), v.Hash}
		if slices.ContainsFunc(history, func(past fsreplica.Past) bool { return past.Path == f.path && past.ID == f.id() }) {
			m.written[f] = true
		}
	}
	w.observe(m)
}
