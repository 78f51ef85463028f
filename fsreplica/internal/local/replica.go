// Package local is an open replica as seen from its own disk. It sets the order in which scans,
// merges and installs may touch the catalog and the tree. It knows nothing of connections.
package local

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"episync/fsreplica/internal/base/bell"
	"episync/fsreplica/internal/base/edges"
	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/install"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/config"
	"episync/fsreplica/internal/storage/disk"
	"episync/fsreplica/internal/storage/home"
	"episync/fsreplica/internal/storage/protocol"
	"episync/fsreplica/internal/storage/timetable"
	"episync/tombstone"
	"episync/wire"
)

// ErrStale reports a Replica that is no longer what is on disk. The cure is to open it again.
var ErrStale = errors.New("opening the replica again")

// ErrJoining reports a replica that knows nothing yet of its own files.
var ErrJoining = problem.New(problem.Failed, "run `episync sync` first", "this replica has not had its first sync since it was joined or rebuilt")

// Replica is an open replica, whose lock the caller holds. It is safe for concurrent use.
type Replica struct {
	edges.Edges
	Home      home.Home
	Tree      *tree.Tree
	Catalog   *catalog.Catalog
	Scanner   *Scanner
	Installer *install.Installer
	Group     *Group
	Table     *timetable.Table
	Told      home.Told
	Evicting  Evicting
	// Moved rings after a scan or an install, when there may be news for peers.
	Moved bell.Bell
	// Rebuilt is set if the catalog was found missing or damaged.
	Rebuilt atomic.Bool

	meta       *disk.Dir
	stale      context.Context
	spoil      context.CancelCauseFunc
	installing atomic.Int32
	installed  atomic.Uint64 // counts the installs that have ended

	turn     chan struct{} // guards the rest
	anchors  []anchor
	settings disk.Stat // of the file that they were read from
}

// Turn runs work while nothing else scans, merges or changes the tree. No turn waits on the network.
func (r *Replica) Turn(ctx context.Context, work func() error) error {
	select {
	case r.turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { <-r.turn }()
	for _, step := range []func() error{r.inPlace, r.configure, r.Puller().RollForward, r.Installer.Settle, r.Group.load, work} {
		if err := step(); err != nil {
			return err
		}
	}
	return r.Group.load()
}

// Update is a transaction in a turn of its own.
func (r *Replica) Update(ctx context.Context, write func(*catalog.Tx, protocol.Author) error) error {
	return r.Turn(ctx, func() error {
		return r.Catalog.Update(func(tx *catalog.Tx) error { return write(tx, r.Author()) })
	})
}

// Stale ends, with the cause, when the replica must be opened again. So does the catalog's damage.
func (r *Replica) Stale() context.Context { return r.stale }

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
	case <-r.Catalog.Damaged():
		return catalog.ErrDamaged
	default:
		return nil
	}
}

// configure reads the settings if their file has changed. While they are wrong nothing is done: the
// old ones might spread what the new ones were meant to ignore.
func (r *Replica) configure() error {
	stat, running := r.configStat(), r.Tree.Settings() != nil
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
	r.Tree.Configure(tree.Compile(loaded))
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

// Author returns this member as it makes updates now.
func (r *Replica) Author() protocol.Author {
	limits := r.Tree.Settings().Tombstone
	author := protocol.Author{
		Name: r.Group.Self().Name, Now: r.Now, Rand: r.Rand,
		Policy: tombstone.Policy{Active: limits.Active, Dormant: limits.Dormant, RetentionSites: limits.RetentionSites},
	}
	for _, m := range r.Group.Roster().Members {
		author.Members = append(author.Members, tombstone.Site(m.Name))
	}
	return author
}

// Puller returns what merges tails, for use in a turn.
func (r *Replica) Puller() protocol.Puller {
	return protocol.Puller{Catalog: r.Catalog, Author: r.Author(), Dir: string(r.Home), Trace: r.Trace}
}

// Spool returns an empty spool.
func (r *Replica) Spool() *protocol.Spool { return protocol.NewSpool(r.Home.Path(scratchName)) }

// State returns this side of the check.
func (r *Replica) State() (state wire.State, err error) {
	err = r.Catalog.View(func(tx *catalog.Tx) error { state = protocol.State(tx); return nil })
	return state, err
}

// Joined fails until the first pull, before which nothing is known of the files that are here.
func (r *Replica) Joined() error {
	meta, err := r.Catalog.Meta()
	if err != nil || !meta.Joining {
		return err
	}
	return ErrJoining
}

// WriteRow brings this member's row of the time table up to date.
func (r *Replica) WriteRow(ctx context.Context) error {
	return r.Turn(ctx, func() error {
		return r.Catalog.View(func(tx *catalog.Tx) error {
			meta, onDemand := tx.Meta(), r.Tree.Settings().OnDemand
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
	return r.Turn(ctx, func() error {
		state, err := r.State()
		if err != nil {
			return err
		}
		stable, settings := state.DBVV, r.Tree.Settings()
		for _, peer := range r.Group.Peers() {
			stable = stable.Meet(r.Table.Row(peer.Key).Seen)
		}
		if r.installing.Load() == 0 {
			r.Installer.DropPartials(!state.Wanting)
			err = r.Tree.Store.Prune(r.Catalog, settings.History, settings.Mergeable, r.Now())
		}
		return cmp.Or(err, protocol.Sweep(r.Catalog, r.Author(), stable))
	})
}
