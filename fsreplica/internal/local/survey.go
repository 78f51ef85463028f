package local

import (
	"cmp"
	"context"
	"iter"

	"episync/fsreplica/internal/base/problem"
	"episync/fsreplica/internal/folder/tree"
	"episync/fsreplica/internal/rules/ignore"
	"episync/fsreplica/internal/rules/item"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
	"episync/fsreplica/internal/storage/catalog"
	"episync/fsreplica/internal/storage/protocol"
	"episync/vv"
	"episync/wire"
)

// Survey describes the replica. Each answer comes from one snapshot, and takes no turn.
type Survey struct{ r *Replica }

// Listing says which of the paths that are left behind to list.
type Listing uint8

const (
	NoPaths Listing = iota
	// Unsent lists those whose state here could not be sent to peers.
	Unsent
	// Undone adds those where the disk does not show the catalog, unless an install is about to come to them.
	Undone
	// AllLeft adds those too.
	AllLeft
)

// Standing is how the replica stands.
type Standing struct {
	State wire.State
	Meta  catalog.Meta
	Left  []reconcile.Left
}

// Standing returns the replica's state, with the paths that listing asks for.
func (s Survey) Standing(listing Listing) (standing Standing, err error) {
	ended, arriving := s.r.Installer.ended.Load(), map[item.Path]bool{}
	for _, t := range s.r.Activity.Transfers() {
		arriving[item.Path(t.Path)] = arriving[item.Path(t.Path)] || t.Incoming
	}
	err = s.r.view(func(tx *catalog.Tx) {
		// An install that has ended since may still be under way in the snapshot.
		busy := listing == Undone && (s.r.Installer.Busy() || s.r.Installer.ended.Load() != ended)
		standing = Standing{State: protocol.State(tx), Meta: *tx.Meta()}
		for left := range leftBehind(tx, listing, s.r.Settings()) {
			if listing == AllLeft && (arriving[left.Path] || left.Reason.Code == reason.Untried && s.r.Installer.Busy()) {
				left.Reason = reason.Arriving.Reason()
			}
			if !busy || left.Reason.Code != reason.Untried {
				standing.Left = append(standing.Left, left)
			}
		}
	})
	return standing, err
}

func leftBehind(tx *catalog.Tx, listing Listing, keeper reconcile.Keeper) iter.Seq[reconcile.Left] {
	return func(yield func(reconcile.Left) bool) {
		if listing == NoPaths {
			return
		}
		troubled := map[item.Path]bool{}
		for row := range tx.Marked(catalog.Troubled) {
			troubled[row.Path] = true
			if !yield(reconcile.Left{Path: row.Path, Reason: row.Unsent()}) {
				return
			}
		}
		if listing == Unsent {
			return
		}
		for left := range tx.Pending(item.Root, false) {
			// What a deletion or a scan woke may need nothing.
			if troubled[left.Path] || left.Reason.None() && reconcile.StateOf(tx.Get(left.Path), keeper) != reconcile.Wanted {
				continue
			}
			left.Reason = cmp.Or(left.Reason, reason.Untried.Reason())
			if !yield(left) {
				return
			}
		}
	}
}

// AnyPending reports whether a path is pending for a reason that matches. The code is empty for one
// that no install has tried.
func (s Survey) AnyPending(matches func(reason.Code) bool) (found bool) {
	_ = s.r.view(func(tx *catalog.Tx) { // whoever acts on the answer meets a failure too
		for left := range tx.Pending(item.Root, false) {
			if found = matches(left.Reason.Code); found {
				return
			}
		}
	})
	return found
}

// Whole returns the path of the unit that path lies or lay in, or else path itself.
func (s Survey) Whole(path item.Path) (whole item.Path, err error) {
	err = s.r.view(func(tx *catalog.Tx) { whole = reconcile.WasWhole(tx, path) })
	return whole, err
}

// Loose lists the directories that would be units, and that scans have found to be synced file by file.
func (s Survey) Loose() []item.Path { return s.r.Scanner.scanner.Loose.List() }

// Doubts checks the ignore files that scans have found.
func (s Survey) Doubts() (doubts []ignore.Doubt) {
	for _, dir := range s.r.Scanner.scanner.Ruled.List() {
		doubts = append(doubts, s.r.tree.Doubts(dir)...)
	}
	return doubts
}

// Ignored is an entry that is left out.
type Ignored = tree.Ignored

// Ignored returns path if it is left out, and otherwise, if asked to, what is left out below it.
func (s Survey) Ignored(ctx context.Context, path item.Path, below bool) (found []Ignored, err error) {
	err = s.r.catalog.View(func(tx *catalog.Tx) error {
		rules := s.r.tree.Rulebook(tx)
		own, err := rules.Explain(path)
		if own.By != reconcile.ByNobody {
			found = []Ignored{own}
		} else if below && err == nil {
			found, err = rules.Ignored(ctx, path)
		}
		return err
	})
	return found, err
}

// Auxiliary lists the paths that were fetched ahead of the DBVV.
func (s Survey) Auxiliary() (paths []item.Path, err error) {
	err = s.r.view(func(tx *catalog.Tx) {
		for row := range tx.Marked(catalog.Auxiliary) {
			// The directories above a fetched file come along, and go without saying.
			if !row.Aux.Has(item.Directory) || !reconcile.Occupied(tx, row.Path) {
				paths = append(paths, row.Path)
			}
		}
	})
	return paths, err
}

// Missing lists the entries that have been missed, and are not yet deletions.
func (s Survey) Missing() (missing []reconcile.Missing, err error) {
	err = s.r.view(func(tx *catalog.Tx) {
		for row := range tx.Marked(catalog.Missing) {
			missing = append(missing, reconcile.MissingAt(tx, row))
		}
	})
	return missing, err
}

// Tombstones shows visit the items that hold nothing but deletions.
func (s Survey) Tombstones(visit func(reconcile.Row)) error {
	return s.r.view(func(tx *catalog.Tx) {
		for _, dormant := range []bool{false, true} {
			for row := range tx.Tombstones(dormant) {
				visit(row)
			}
		}
	})
}

// Entry is a path at which something lives.
type Entry struct {
	Row   reconcile.Row
	Main  item.Version // what keeps the name
	State reconcile.State
	// Failed is set if an install has tried the path in vain.
	Failed bool
}

// List shows visit what lives at and under path.
func (s Survey) List(path item.Path, visit func(Entry)) error {
	return s.r.view(func(tx *catalog.Tx) {
		units := item.Scope{}
		for row := range reconcile.From(tx, path) {
			if main := reconcile.LayoutOf(tx, row).Main; main.Kind != 0 && !units.Covers(row.Path) {
				if row.IsUnit() {
					units[row.Path] = true
				}
				visit(Entry{row, main, reconcile.StateOf(row, s.r.Settings()), !tx.Reason(row.Path).None()})
			}
		}
	})
}

// Inspect shows visit every row, once any pull that was cut short has been finished.
func (s Survey) Inspect(ctx context.Context, visit func(reconcile.Row)) (meta catalog.Meta, err error) {
	err = s.r.inTurn(ctx, func() error {
		return s.r.view(func(tx *catalog.Tx) {
			meta = *tx.Meta()
			for row := range tx.Under(item.Root) {
				visit(row)
			}
		})
	})
	return meta, err
}

// AllHere returns a vector that covers all that is on this disk. It fails if something here is in no
// update, since no peer's copy could then be all of it.
func (s Survey) AllHere() (all vv.Vector, err error) {
	err = s.r.catalog.View(func(tx *catalog.Tx) error {
		if tx.Meta().Joining {
			return ErrJoining
		}
		for row := range tx.Marked(catalog.Troubled) {
			if !row.Trouble.None() {
				return problem.New(problem.Failed, "`episync status` lists all such paths; mend or ignore them", "%q cannot be sent: %s", row.Path, row.Trouble)
			}
		}
		all = tx.Meta().DBVV
		for row := range tx.Marked(catalog.Auxiliary) {
			all = all.Join(row.Aux.IVV)
		}
		return nil
	})
	return all, err
}
