package cmd

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

type syncReport struct {
	Peers        []peerSync    `json:"peers"`
	Conflicts    int           `json:"conflicts"`
	NewConflicts []conflict    `json:"new_conflicts"`
	Pending      []pendingPath `json:"pending"`
	HeldDeletes  int           `json:"held_deletes"`
	DryRun       bool          `json:"dry_run"`
	Planned      []change      `json:"planned"`
	newlyHeld    bool
	failure      error
}

type peerSync struct {
	Name           string        `json:"name"`
	Reached        bool          `json:"reached"`
	Asleep         bool          `json:"asleep"`
	Error          string        `json:"error"`
	Hint           string        `json:"hint"`
	FullComparison bool          `json:"full_comparison"`
	Here           tally         `json:"here"`
	There          tally         `json:"there"`
	ItemsReceived  int           `json:"items_received"`
	ItemsSent      int           `json:"items_sent"`
	FilesReceived  int           `json:"files_received"`
	FilesSent      int           `json:"files_sent"`
	BytesReceived  int64         `json:"bytes_received"`
	BytesSent      int64         `json:"bytes_sent"`
	Pending        []pendingPath `json:"pending"`
	PendingCount   int           `json:"pending_count"`
	HeldDeletes    int           `json:"held_deletes"`
	untallied      bool
}

type tally struct {
	Added   int `json:"added"`
	Changed int `json:"changed"`
	Moved   int `json:"moved"`
	Deleted int `json:"deleted"`
}

type change struct {
	pathField
	Peer     string `json:"peer"`
	Incoming bool   `json:"incoming"`
	Action   string `json:"action"`
	Size     int64  `json:"size"`
}

func newSyncReport(r fsreplica.SyncResult, failure error) syncReport {
	return syncReport{
		Peers:        list(r.Peers, newPeerSync),
		Conflicts:    r.Conflicts,
		NewConflicts: list(r.NewConflicts, newConflict),
		Pending:      list(r.Pending, newPending),
		HeldDeletes:  r.HeldDeletes,
		Planned: list(r.Planned, func(c fsreplica.Change) change {
			return change{newPath(c.Path), c.Peer, c.Incoming, c.Action, c.Size}
		}),
		newlyHeld: r.NewlyHeld,
		failure:   failure,
	}
}

func newPeerSync(p fsreplica.PeerSync) peerSync {
	return peerSync{
		Name: p.Name, Reached: p.Reached, Asleep: p.Asleep, Error: p.Error, Hint: p.Hint,
		FullComparison: p.FullComparison, Here: tally(p.Here), There: tally(p.There), untallied: p.Untallied,
		ItemsReceived: p.ItemsReceived, ItemsSent: p.ItemsSent,
		FilesReceived: p.FilesReceived, FilesSent: p.FilesSent,
		BytesReceived: p.BytesReceived, BytesSent: p.BytesSent,
		Pending: list(p.Pending, newPendingOnPeer), PendingCount: max(p.PendingCount, len(p.Pending)),
		HeldDeletes: p.HeldDeletes,
	}
}

func newPendingOnPeer(p fsreplica.Pending) pendingPath {
	pending := newPending(p)
	pending.onPeer = true
	return pending
}

func (r syncReport) undone() bool {
	return len(r.Pending) > 0 || r.HeldDeletes > 0 || slices.ContainsFunc(r.Peers, peerSync.undone)
}

func (p peerSync) undone() bool { return p.PendingCount > 0 || p.HeldDeletes > 0 }

func (r syncReport) print(a *app) {
	if len(r.Peers) == 0 && r.failure == nil {
		a.sayf("There are no peers yet. To add one: %s", a.command("invite"))
	}
	for _, p := range r.Peers {
		r.printPeer(a, p)
	}
	a.warnPending("left behind", a.worthTelling(r.Pending))
	if r.HeldDeletes > 0 && (r.newlyHeld || !a.quiet) {
		a.warn(terminal.Count(r.HeldDeletes, "deletion")+" held here, in case of a mistake", a.heldHint())
	}
	r.printConflicts(a)
}

func (r syncReport) printPeer(a *app, p peerSync) {
	switch {
	case p.Error != "" && r.failure != nil && strings.Contains(r.failure.Error(), p.Error):
		// The command's own error says it.
	case p.Asleep:
		a.sayf("%s: did not answer", p.Name)
	case p.Error != "":
		a.warn(p.Name+": "+p.Error, p.Hint)
	case r.DryRun:
		r.printPlan(a, p)
	case p.Reached:
		a.sayf("%s: %s", p.Name, p.summary(p.undone() || len(r.Pending) > 0 || r.HeldDeletes > 0))
	}
	a.warnPending("left behind on "+p.Name, a.worthTelling(p.Pending))
	if more := p.PendingCount - len(p.Pending); more > 0 {
		a.notef("  and %s more; `episync status` on %s lists all", terminal.Number(more), p.Name)
	}
	if p.HeldDeletes > 0 && !a.quiet {
		a.warn(terminal.Count(p.HeldDeletes, "deletion")+" held on "+p.Name, "run `episync status` there, to confirm or undo them")
	}
}

// counts spells what was done on each disk, or "" for nothing.
func (p peerSync) counts() string {
	var sides []string
	if here := fsreplica.Tally(p.Here).String(); here != "" {
		sides = append(sides, here+" here")
	}
	if there := fsreplica.Tally(p.There).String(); there != "" {
		sides = append(sides, there+" there")
	} else if p.untallied && p.ItemsSent > 0 {
		sides = append(sides, terminal.Count(p.ItemsSent, "update")+" sent")
	}
	return strings.Join(sides, "; ")
}

func (p peerSync) summary(undone bool) string {
	switch counts := p.counts(); {
	case counts != "" || p.ItemsReceived+p.ItemsSent > 0:
		return fmt.Sprintf("%s (%s on the wire)", cmp.Or(counts, "no file changed"), terminal.Size(p.BytesReceived+p.BytesSent))
	case undone:
		return "nothing moved"
	}
	return "up to date"
}

func (r syncReport) printPlan(a *app, p peerSync) {
	var rows [][]string
	for _, c := range r.Planned {
		if c.Peer != p.Name {
			continue
		}
		side := "there"
		if c.Incoming {
			side = "here"
		}
		rows = append(rows, []string{c.Action, side, a.shown(c.Path)})
	}
	a.sayf("%s: after a sync, %s", p.Name, cmp.Or(p.counts(), "no file changed"))
	if !a.quiet {
		a.Out.Table("  ", rows)
	}
}

func (r syncReport) printConflicts(a *app) {
	if n := len(r.NewConflicts); n > 0 {
		a.Out.Linef("%s, with both sides kept:", a.Out.Paint(terminal.Yellow, terminal.Count(n, "new conflict")))
		a.printSome(a.Out, list(r.NewConflicts, func(c conflict) []string {
			return []string{a.shown(c.Path) + ": " + c.story()}
		}))
		a.warnRepositories(r.NewConflicts)
	}
	if len(r.NewConflicts) > 0 || r.Conflicts > 0 && !a.quiet {
		a.Out.Linef("%s to settle: %s", terminal.Count(max(r.Conflicts, len(r.NewConflicts)), "conflict"), a.command("conflicts"))
	}
}

// worthTelling leaves out, under -q, the paths that an earlier sync reported.
func (a *app) worthTelling(pending []pendingPath) []pendingPath {
	return slices.DeleteFunc(slices.Clone(pending), func(p pendingPath) bool { return a.quiet && !p.isNew })
}
