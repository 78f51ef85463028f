// Package local is an open replica as seen from its own disk, and the only way into it: nothing above
// this package opens a transaction or touches a file of the folder. It sets the order in which scans,
// merges and installs may run. It knows nothing of connections.
package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/base/parallel"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/history"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
	"episync/fsreplica/internal/storage/timetable"
	"episync/tombstone"
	"episync/wire"
)

var (
	// ErrStale reports a Replica that is no longer what is on disk. The cure is to open it again.
	ErrStale = errors.New("opening the replica again")
	// ErrDamaged reports a catalog that cannot be trusted. That has the same cure.
	ErrDamaged = catalog.ErrDamaged
	// ErrJoining reports a replica that knows nothing yet of its own files.
	ErrJoining = problem.New(problem.Failed, "run `episync sync` first", "this replica has not had its first sync since it was joined or rebuilt")
)

// Replica is an open replica, whose lock the caller holds. It is safe for concurrent use.
type Replica struct {
	Edges    edges.Edges
	Home     home.Home
	Group    *Group
	Table    *timetable.Table
	Told     home.Told
	Activity event.Activity
	// Moved rings after a scan or an install, when there may be news for peers.
	Moved parallel.Bell

	// Each of these is one side of the replica.
	Scanner   *Scanner   // from the disk to the catalog
	Installer *Installer // from the catalog to the disk
	Items     Items      // between this catalog and a peer's
	Contents  *Contents  // files that peers ask for, or that may be evicted
	Conflicts Conflicts
	Restorer  Restorer
	Survey    Survey

	tree    *tree.Tree
	catalog *catalog.Catalog
	meta    *disk.Dir
	rebuilt atomic.Bool // the catalog was found missing or damaged
	stale   context.Context
	spoil   context.CancelCauseFunc

	turn     turn // guards the rest
	anchors  []anchor
	settings disk.Stat // of the file that they were read from
}

// turn is the sole right to scan, merge or change the tree. No turn waits on the network.
type turn struct {
	held    chan struct{}
	waiting atomic.Int32
	replica *Replica
}

func (t *turn) take(ctx context.Context) error {
	t.waiting.Add(1)
	defer t.waiting.Add(-1)
	select {
	case t.held <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Wanted implements scan.Turn.
func (t *turn) Wanted() bool { return t.waiting.Load() > 0 }

// GiveWay implements scan.Turn.
func (t *turn) GiveWay() error {
	<-t.held
	return cmp.Or(t.take(context.Background()), t.replica.beginTurn())
}

// inTurn runs work in a turn.
func (r *Replica) inTurn(ctx context.Context, work func() error) error {
	if err := r.turn.take(ctx); err != nil {
		return err
	}
	defer func() { <-r.turn.held }()
	return inOrder(r.beginTurn, work, r.Group.load)
}

// beginTurn finishes what an earlier turn left undone, and takes in what has changed outside.
func (r *Replica) beginTurn() error {
	return inOrder(r.inPlace, r.configure, r.puller().RollForward, r.Installer.inner.Recover, r.Group.load)
}

// inOrder runs steps until one fails.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// update is a transaction in a turn of its own.
func (r *Replica) update(ctx context.Context, write func(*catalog.Tx, protocol.Author) error) error {
	return r.inTurn(ctx, func() error {
		return r.catalog.Update(func(tx *catalog.Tx) error { return write(tx, r.author()) })
	})
}

// view shows read a snapshot of the catalog. It needs no turn.
func (r *Replica) view(read func(*catalog.Tx)) error {
	return r.catalog.View(func(tx *catalog.Tx) error {
		read(tx)
		return nil
	})
}

// Settings returns the settings in force.
func (r *Replica) Settings() *tree.Settings { return r.tree.Settings() }

// Revision changes with every change to the catalog.
func (r *Replica) Revision() uint64 { return r.catalog.Revision() }

// Rest gives back the memory that the catalog has mapped, and that caches hold.
func (r *Replica) Rest() {
	r.catalog.Rest()
	r.tree.Rest()
}

// OldestVersion returns the oldest version of the protocol that can describe this replica.
func (r *Replica) OldestVersion() uint {
	if meta, err := r.catalog.Meta(); err == nil && !meta.HasUnits {
		return wire.OldestVersion
	}
	return wire.UnitsVersion
}

// Stale ends, with the cause, when the replica must be opened again.
func (r *Replica) Stale() context.Context { return r.stale }

// Damaged is closed once the catalog has been found damaged.
func (r *Replica) Damaged() <-chan struct{} { return r.catalog.Damaged() }

// Reopen makes the replica stale, and returns the cause.
func (r *Replica) Reopen(why string) error {
	r.spoil(fmt.Errorf("%s: %w", why, ErrStale))
	return context.Cause(r.stale)
}

// IsStale reports whether err is cured by opening the replica again.
func IsStale(err error) bool { return errors.Is(err, ErrStale) || errors.Is(err, catalog.ErrDamaged) }

// inPlace fails once the folder's path leads elsewhere, so that its absence is taken for no deletion.
func (r *Replica) inPlace() error {
	for _, a := range r.anchors {
		if info, err := os.Stat(a.path); err != nil || !os.SameFile(info, a.info) {
			lost := a.path
			if lost == string(r.Home) {
				lost = r.Home.Folder()
			}
			r.spoil(fmt.Errorf("%q has been moved, replaced or unmounted: %w", lost, ErrStale))
			return context.Cause(r.stale)
		}
	}
	select {
	case <-r.catalog.Damaged():
		return catalog.ErrDamaged
	default:
		return nil
	}
}

// configure reads the settings if their file has changed. While they are wrong nothing is done: the
// old ones might spread what the new ones were meant to ignore.
func (r *Replica) configure() error {
	stat, running := r.configStat(), r.Settings() != nil
	if stat == r.settings && running {
		return nil
	}
	loaded, err := config.Load(r.Home.Config())
	if err != nil {
		return err
	}
	if running {
		// In the middle of a save the file is missing, empty or cut short, which would mean defaults.
		if time.Sleep(configQuiet); stat != r.configStat() {
			return r.configure()
		}
	}
	r.tree.Configure(tree.Compile(loaded))
	r.settings, r.Scanner.owesAll = stat, true
	return nil
}

// configQuiet spans an editor's save.
const configQuiet = 200 * time.Millisecond

func (r *Replica) configStat() disk.Stat {
	info, err := os.Stat(r.Home.Config())
	if err != nil {
		return disk.Stat{}
	}
	return disk.Stat{Kind: disk.File, Size: info.Size(), MTime: info.ModTime().UnixNano()}
}

// author returns this member as it makes updates now.
func (r *Replica) author() protocol.Author {
	limits := r.Settings().Tombstone
	author := protocol.Author{
		Name: r.Group.Self().Name, Now: r.Edges.Now, Rand: r.Edges.Rand,
		Policy: tombstone.Policy{Active: limits.Active, Dormant: limits.Dormant, RetentionSites: limits.RetentionSites},
	}
	for _, m := range r.Group.Roster().Members {
		author.Members = append(author.Members, tombstone.Site(m.Name))
	}
	return author
}

// puller returns what merges tails, for use in a turn.
func (r *Replica) puller() protocol.Puller {
	return protocol.Puller{Catalog: r.catalog, Author: r.author(), Dir: string(r.Home), Trace: r.Edges.Trace}
}

// State returns this side of the check.
func (r *Replica) State() (state wire.State, err error) {
	err = r.catalog.View(func(tx *catalog.Tx) error { state = protocol.State(tx); return nil })
	return state, err
}

// Joined fails until the first pull, before which nothing is known of the files that are here.
func (r *Replica) Joined() error {
	meta, err := r.catalog.Meta()
	if err != nil || !meta.Joining {
		return err
	}
	return ErrJoining
}

// WriteRow brings this member's row of the time table up to date.
func (r *Replica) WriteRow(ctx context.Context) error {
	return r.inTurn(ctx, func() error {
		return r.catalog.View(func(tx *catalog.Tx) error {
			meta, onDemand := tx.Meta(), r.Settings().OnDemand
			r.Table.Write(func(row *wire.Row) {
				row.Seen, row.OnDemand = meta.DBVV, onDemand
				switch {
				case meta.Joining || meta.Counts.Held > 0 || meta.Counts.Lacking > 0 && (onDemand || row.Stored.Includes(meta.DBVV)):
					row.Stored = nil // what it once held, it holds no longer
				case meta.Counts.Lacking == 0 && !tx.AnyPending():
					row.Stored = meta.DBVV
				}
			})
			return nil
		})
	})
}

// Tidy sweeps certificates, and holds history and unfinished downloads to their limits.
func (r *Replica) Tidy(ctx context.Context) error {
	return r.inTurn(ctx, func() error {
		state, err := r.State()
		if err != nil {
			return err
		}
		stable, settings := state.DBVV, r.Settings()
		for _, peer := range r.Group.Peers() {
			stable = stable.Meet(r.Table.Row(peer.Key).Seen)
		}
		if !r.Installer.Busy() {
			r.Installer.inner.DropPartials(!state.Wanting)
			err = r.tree.History.Prune(ctx, r.catalog, history.Limits{History: settings.History, Mergeable: settings.Mergeable, Now: r.Edges.Now()})
		}
		return cmp.Or(err, r.Installer.inner.ExpireIntents(), protocol.Sweep(r.catalog, r.author(), stable))
	})
}

// closedAtTop returns the bits of a mode by which the top keeps other users out. Where it lets them read,
// whether they may write is left to each machine.
func (r *Replica) closedAtTop() uint16 {
	top, err := r.tree.Root.Self()
	if err != nil || !r.tree.Volumes.Own.Modes {
		return 0
	}
	closed := ^(top.Mode &^ r.tree.Root.Lent()) & 0o077
	return closed &^ (^closed & 0o044 >> 1)
}

// HasRoom reports whether the folder's disk takes a small write.
func (r *Replica) HasRoom() bool {
	path := filepath.Join(r.Home.Path(scratchName), "room")
	defer os.Remove(path)
	return os.WriteFile(path, make([]byte, 64<<10), 0o600) == nil
}
