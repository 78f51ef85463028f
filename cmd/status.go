package cmd

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status [DIR]",
		Short: "Show the folder, what needs attention, and each peer's lag",
		Long: `Scan the folder, then show what is pending and why, the conflicts, and how far
behind each peer was when last heard of. It dials nobody. With -v it also lists
the changes that no other member stores yet.`,
		Example: `  episync status
  episync status ~/notes --json`,
		Args:              asInUse,
		ValidArgsFunction: completeDirectories,
		RunE: a.onFolder(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			status, err := r.Status(ctx)
			if err != nil {
				return nil, err
			}
			report := newStatusReport(status)
			if a.verbose {
				unshared, err := r.Unshared(ctx)
				if err != nil {
					return nil, err
				}
				report.Unshared = list(unshared, newPath)
			}
			return report, nil
		}),
	}
}

type statusReport struct {
	identity
	Origin         string            `json:"origin"`
	Serving        bool              `json:"serving"`
	Scanning       bool              `json:"scanning"`
	OnDemand       bool              `json:"on_demand"`
	DBVV           map[string]uint64 `json:"dbvv"`
	Files          int64             `json:"files"`
	Bytes          int64             `json:"bytes"`
	Conflicts      int               `json:"conflicts"`
	Auxiliary      int               `json:"auxiliary"`
	AuxiliaryPaths []pathField       `json:"auxiliary_paths"`
	HeldDeletes    int               `json:"held_deletes"`
	Pending        []pendingPath     `json:"pending"`
	Tombstones     tombstoneCounts   `json:"tombstones"`
	Peers          []peer            `json:"peers"`
	Upgrade        []string          `json:"upgrade"`
	Loose          []pathField       `json:"loose"`
	Transfers      []transfer        `json:"transfers"`
	RemovedBy      []string          `json:"removed_by"`
	Doubts         []doubt           `json:"doubtful_rules"`
	Unshared       []pathField       `json:"unshared,omitzero"`
}

type transfer struct {
	pathField
	Peer     string `json:"peer"`
	Incoming bool   `json:"incoming"`
	Bytes    int64  `json:"bytes"`
	Size     int64  `json:"size"`
	Rate     int64  `json:"rate"`
}

func (t transfer) row(a *app) []string {
	way := "to "
	if t.Incoming {
		way = "from "
	}
	return []string{a.shown(t.Path), way + t.Peer, fmt.Sprintf("%d%% of %s", 100*t.Bytes/t.Size, terminal.Size(t.Size)), terminal.Size(t.Rate) + "/s"}
}

type doubt struct {
	rule
	Why string `json:"why"`
}

type tombstoneCounts struct {
	Active  int `json:"active"`
	Dormant int `json:"dormant"`
}

func newStatusReport(s fsreplica.Status) statusReport {
	r := statusReport{
		identity: newIdentity(s.Info), Serving: s.Serving, Scanning: s.Scanning, OnDemand: s.OnDemand,
		DBVV: map[string]uint64{}, Files: s.Files, Bytes: s.Bytes, Conflicts: s.Conflicts,
		Auxiliary: len(s.Auxiliary), AuxiliaryPaths: list(s.Auxiliary, newPath),
		HeldDeletes: s.HeldDeletes, Pending: list(s.Pending, newPending),
		Tombstones: tombstoneCounts{s.Active, s.Dormant}, Peers: list(s.Peers, newPeer),
	}
	r.Transfers = list(s.Transfers, func(t fsreplica.Transfer) transfer {
		return transfer{newPath(t.Path), t.Peer, t.Incoming, t.Bytes, t.Size, t.Rate}
	})
	r.RemovedBy, r.Doubts = words(s.RemovedBy), list(s.Doubts, func(d fsreplica.Doubt) doubt { return doubt{rule(d.Rule), d.Why} })
	r.Upgrade, r.Loose = []string{}, list(s.Loose, newPath)
	for _, p := range s.Peers {
		if p.Outdated {
			r.Upgrade = append(r.Upgrade, p.Name)
		}
	}
	if s.Origin != 0 {
		r.Origin = s.Origin.String()
	}
	for _, dot := range s.DBVV {
		r.DBVV[dot.Origin.String()] = dot.Seq
	}
	return r
}

func (r statusReport) print(a *app) {
	if !a.quiet {
		a.Out.Table("", r.overview(a))
	}
	section := func(heading string) {
		a.sayf("")
		a.Out.Linef("%s", a.Out.Paint(terminal.Yellow, heading))
	}
	if len(r.RemovedBy) > 0 {
		section("This member has been removed from the folder, says " + strings.Join(r.RemovedBy, ", ") + ", and syncs no more:")
		a.Out.Linef("  `%s` makes this a plain directory, which can then join with a new invitation", a.command("leave", "--force"))
	}
	if len(r.Transfers) > 0 && !a.quiet {
		a.sayf("\n%s under way:", terminal.Count(len(r.Transfers), "transfer"))
		a.printSome(a.Out, list(r.Transfers, func(t transfer) []string { return t.row(a) }))
	}
	if len(r.Unshared) > 0 {
		a.sayf("\n%s that no other member stores yet:", terminal.Count(len(r.Unshared), "change"))
		a.printPaths(r.Unshared)
	}
	if len(r.Doubts) > 0 {
		section(terminal.Count(len(r.Doubts), "ignore rule") + " that cannot be meant:")
		a.printSome(a.Out, list(r.Doubts, func(d doubt) []string { return []string{d.place(a) + ": " + d.Pattern, d.Why} }))
	}
	if r.Auxiliary > 0 {
		a.sayf("\n%s fetched ahead of a sync:", terminal.Count(r.Auxiliary, "path"))
		a.printPaths(r.AuxiliaryPaths)
	}
	if len(r.Pending) > 0 {
		section(terminal.Count(len(r.Pending), "path") + " pending:")
		a.printSome(a.Out, a.pendingRows(r.Pending))
	}
	if len(r.Loose) > 0 {
		section("Synced file by file, which is not safe, until you upgrade episync on " + strings.Join(r.Upgrade, ", ") + ":")
		a.printSome(a.Out, list(r.Loose, func(p pathField) []string { return []string{a.shown(p.Path)} }))
	}
	if r.HeldDeletes > 0 {
		section(terminal.Count(r.HeldDeletes, "deletion") + " held, in case of a mistake:")
		a.Out.Linef("  %s", a.heldHint())
	}
	if r.Conflicts > 0 {
		section(terminal.Count(r.Conflicts, "conflict") + " to settle:")
		a.Out.Linef("  %s", a.command("conflicts"))
	}
}

func (r statusReport) overview(a *app) [][]string {
	files, serving := terminal.Count(r.Files, "file")+", "+terminal.Size(r.Bytes), "no"
	if r.Scanning {
		files += " so far; a scan is under way"
	}
	if r.OnDemand {
		files += ", stored on demand"
	}
	if r.Serving {
		serving = "on " + r.Listen
	}
	rows := [][]string{{"Folder", r.Dir}, {"Member", r.Name}, {"Contents", files}, {"Serving", serving}}
	if t := r.Tombstones; t.Active+t.Dormant > 0 {
		rows = append(rows, []string{"Tombstones", fmt.Sprintf("%s active, %s dormant", terminal.Number(t.Active), terminal.Number(t.Dormant))})
	}
	if len(r.Peers) == 0 {
		return append(rows, []string{"Peers", "none yet; to add one: " + a.command("invite")})
	}
	label := "Peers"
	for _, p := range r.Peers {
		rows = append(rows, []string{label, p.Name + ": " + p.lag() + ", last contact " + terminal.Ago(p.LastContact.Time, time.Now())})
		label = ""
	}
	return rows
}
