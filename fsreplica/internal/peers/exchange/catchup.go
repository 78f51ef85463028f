package exchange

import (
	"cmp"
	"context"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
	"episync/wire"
)

// Effort is how hard a catch-up tries to install.
type Effort uint8

const (
	// Prompt passes over the paths that have failed before, for a reason that lasts.
	Prompt Effort = iota
	// Routine tries every pending path.
	Routine
	// Thorough also waits for the contents that another install is fetching.
	Thorough
)

// Occasion is what makes one catch-up differ from another.
type Occasion struct {
	// Theirs is the peer's state, if that is known. It can show that there is nothing to pull.
	Theirs *wire.State
	Effort Effort
	// Merged, unless it is nil, is called between the pull and the install.
	Merged func(Pulled) error
	// Tell gets the events of a command. Without it they go to the replica's observer, with a summary.
	Tell event.Notify
	// Overhear, unless it is nil, gets them too.
	Overhear event.Notify
}

// CaughtUp is what a catch-up did.
type CaughtUp struct {
	Pulled    Pulled
	Installed local.Installed
}

// CatchUp pulls what the peer has and this replica lacks, and makes the disk follow. It serves a sync,
// the daemon and a peer's push alike.
func (l *Link) CatchUp(ctx context.Context, o Occasion) (caught CaughtUp, err error) {
	r, observer := l.replica, o.Tell
	if observer == nil {
		observer = r.Edges.Notify
	}
	tell := func(e event.Event) {
		if e.Kind == event.Installed || e.Kind == event.Removed {
			e.Peer = l.Name
		}
		if observer(e); o.Overhear != nil {
			o.Overhear(e)
		}
	}
	defer r.Installer.Expect()()
	ours, err := r.State()
	if err == nil && (o.Theirs == nil || Lags(ours, *o.Theirs) || r.Joined() != nil) {
		caught.Pulled, err = l.pull(ctx, tell)
	}
	if err == nil && o.Merged != nil {
		err = o.Merged(caught.Pulled)
	}
	if err == nil {
		ours, err = r.State()
	}
	if err != nil || !caught.Pulled.News && !ours.Wanting && o.Effort != Thorough {
		return caught, err
	}
	if o.Effort == Prompt {
		if l.queued.Swap(true) {
			return caught, nil // the install that is waiting will see to this pull too
		}
		l.installs <- struct{}{}
		defer func() { <-l.installs }()
		l.queued.Store(false)
	}
	meter := event.NewMeter("receiving", tell)
	l.download.Store(meter)
	defer l.download.CompareAndSwap(meter, nil)
	caught.Installed, err = r.Installer.Install(ctx, local.Request{Source: l, Untried: o.Effort == Prompt, Patient: o.Effort == Thorough, Notify: tell, Meter: meter})
	if summary := caught.Installed.Tally.String(); err == nil && o.Tell == nil && (summary != "" || caught.Pulled.Items > 0) {
		tell(event.Event{Kind: event.Synced, Peer: l.Name, Text: cmp.Or(summary, "no file changed")})
	}
	return caught, err
}
