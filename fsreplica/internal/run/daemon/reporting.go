package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"episync/fsreplica/internal/base/event"
	"episync/fsreplica/internal/local"
	"episync/fsreplica/internal/rules/reason"
	"episync/fsreplica/internal/rules/reconcile"
)

// reportInterval keeps the log from costing more than the work that it tells of.
const reportInterval = 250 * time.Millisecond

// report logs each conflict, held deletion and path left behind, once.
func report(ctx context.Context, r *local.Replica) {
	for reported := uint64(0); ctx.Err() == nil; {
		moved := r.Moved.Next()
		if revision := r.Revision(); revision != reported && !r.Installer.Busy() {
			reported = revision
			start := time.Now()
			reportNews(r)
			select {
			case <-time.After(max(reportInterval, pollShare*time.Since(start))):
			case <-ctx.Done():
			}
		}
		select {
		case <-moved:
		case <-ctx.Done():
		}
	}
}

// passes reports whether a reason is likely to end without anybody's help.
func passes(left reconcile.Left) bool {
	why := left.Reason.Code
	return why.NeedsPeer() || slices.Contains([]reason.Code{reason.Untried, reason.Arriving, reason.Changed, reason.Changing, reason.Held, reason.DirectoryHeld}, why)
}

func reportNews(r *local.Replica) {
	standing, err := r.Survey.Standing(local.AllLeft)
	conflicts, other := r.Conflicts.New("logged conflicts")
	if err != nil || other != nil {
		return // the watching meets it too, and tells of it
	}
	notify := r.Edges.Notify
	for _, conflict := range conflicts {
		news := event.Event{Kind: event.Conflicted, Path: string(conflict.Path)}
		if repository := conflict.Repository(); repository != "" {
			news.Hint = fmt.Sprintf("it concerns the git repository %q; see `episync conflicts` before you use that", repository)
		}
		notify(news)
	}
	left := slices.DeleteFunc(standing.Left, passes)
	var facts []string
	for _, l := range left {
		facts = append(facts, string(l.Path))
	}
	for i, news := range r.Told.Tell("logged pending", facts) {
		if news {
			notify(event.Event{Kind: event.Warned, Path: facts[i], Text: "left behind: " + left[i].Reason.String()})
		}
	}
	if held := standing.Meta.Counts.Held; r.Told.Became("logged held", held > 0) {
		notify(event.Event{
			Kind: event.Warned, Text: fmt.Sprintf("%d deletions are held here, in case of a mistake", held),
			Hint: "`episync sync --confirm-deletes` spreads them, and `episync restore .` undoes them",
		})
	}
}
