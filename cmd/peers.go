package cmd

import (
	"context"
	"net"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"episync/cmd/internal/terminal"
	"episync/fsreplica"
)

func (a *app) peersCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "peers",
		Short: "List the other members, remove one, or set its address",
		Long: `List the other members, with their addresses, the last contact, and how many
updates each lacked when last heard of. Up to date means stored there.`,
		Example: `  episync peers
  episync peers remove old-laptop`,
		Args:                       noUnknownCommand,
		SuggestionsMinimumDistance: 2,
		ValidArgsFunction:          cobra.NoFileCompletions,
		RunE: a.onReplica(func(ctx context.Context, r *fsreplica.Replica, _ []string) (report, error) {
			peers, err := r.Peers(ctx)
			if err != nil {
				return nil, err
			}
			return peersReport{list(peers, newPeer)}, nil
		}),
	}
	c.AddCommand(&cobra.Command{
		Use:   "remove NAME",
		Short: "Expel a member, for good",
		Long: `Expel a member, for good. Each other member refuses it once the news arrives.
The files that it already has stay on its disk.`,
		Example:           "  episync peers remove old-laptop",
		Args:              asInUse,
		ValidArgsFunction: a.completePeers(cobra.ShellCompDirectiveNoFileComp),
		RunE: a.onReplica(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			if err := r.RemovePeer(ctx, args[0]); err != nil {
				return nil, err
			}
			return removedReport{args[0]}, nil
		}),
	}, &cobra.Command{
		Use:               "address NAME HOST[:PORT]",
		Short:             "Say where a member can be reached",
		Example:           "  episync peers address server home.example.org:21300",
		Args:              asInUse,
		ValidArgsFunction: a.completePeers(cobra.ShellCompDirectiveNoFileComp),
		RunE: a.onReplica(func(ctx context.Context, r *fsreplica.Replica, args []string) (report, error) {
			if err := r.SetAddress(ctx, args[0], args[1]); err != nil {
				return nil, err
			}
			peers, err := r.Peers(ctx)
			set := addressReport{args[0], args[1]}
			for _, p := range peers {
				for _, address := range p.Addresses {
					if host, _, _ := net.SplitHostPort(address); strings.EqualFold(p.Name, set.Name) && host == strings.Trim(set.Address, "[]") {
						set.Address = address // with the port that it was given
					}
				}
			}
			return set, err
		}),
	})
	return c
}

type peer struct {
	Name        string   `json:"name"`
	ID          string   `json:"id"`
	Addresses   []string `json:"addresses"`
	LastContact moment   `json:"last_contact"`
	Behind      uint64   `json:"behind"`
	OnDemand    bool     `json:"on_demand"`
	Stored      bool     `json:"stored"`
}

func newPeer(p fsreplica.Peer) peer {
	return peer{p.Name, p.ID.String(), words(p.Addresses), moment{p.LastContact}, p.Behind, p.OnDemand, p.Stored}
}

func (p peer) lag() string {
	lag := "up to date"
	if p.Behind > 0 {
		lag = terminal.Count(p.Behind, "update") + " behind"
	} else if !p.Stored && !p.OnDemand {
		lag = "does not store everything yet"
	}
	if p.OnDemand {
		lag += " (on demand)"
	}
	return lag
}

type peersReport struct {
	Peers []peer `json:"peers"`
}

func (r peersReport) print(a *app) {
	if len(r.Peers) == 0 {
		a.sayf("There are no peers yet. To add one: %s", a.command("invite"))
		return
	}
	rows := [][]string{{"NAME", "STATE", "LAST CONTACT", "ADDRESSES"}}
	for _, p := range r.Peers {
		rows = append(rows, []string{p.Name, p.lag(), terminal.Ago(p.LastContact.Time, time.Now()), strings.Join(p.Addresses, ", ")})
	}
	a.Out.Table("", rows)
}

type removedReport struct {
	Removed string `json:"removed"`
}

func (r removedReport) print(a *app) {
	a.sayf("Removed %s. The other members learn of it at their next sync.", r.Removed)
	a.sayf("What it has changed since its last sync stays on its own disk.")
}

type addressReport struct {
	Name    string `json:"name"`
	Address string `json:"address"`
}

func (r addressReport) print(a *app) { a.sayf("%s will be sought at %s.", r.Name, r.Address) }
